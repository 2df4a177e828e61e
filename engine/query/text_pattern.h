#pragma once

#include <string>
#include <string_view>

namespace espalier::engine {

/// Replaces `pattern` with the pattern of a message, as GroupKey::pattern() describes it. The
/// result depends on the message alone, and not on how it is stored or on which others have been
/// seen.
void make_pattern(std::string_view message, std::string& pattern);

}  // namespace espalier::engine
