// Filters that match a column against a pattern. A row must pass all that a function returns. A
// value that is not text is matched as to_text() writes it, and NULL never passes.
#pragma once

#include <espalier/query.h>
#include <espalier/schema.h>

#include <string_view>
#include <vector>

namespace espalier::formats {

/// SQL's LIKE, as SQLite has it.
[[nodiscard]] Result<std::vector<Filter>> like_filters(const Column& column,
                                                       std::string_view pattern, bool negated);
/// An RE2 expression, which may match anywhere in the value.
[[nodiscard]] Result<std::vector<Filter>> regex_filters(const Column& column,
                                                        std::string_view pattern, bool negated);

}  // namespace espalier::formats
