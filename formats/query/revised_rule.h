#pragma once

#include <espalier/table.h>

#include <chrono>
#include <optional>
#include <string_view>

namespace espalier::formats {

/// Returns the retention rule that a user asks for: the table's own with this age and time column,
/// where they are given, or else a new one. It is not suspended, and is not stored.
[[nodiscard]] Result<RetentionRule> revised_rule(Transaction& txn, const Table& table,
                                                 std::optional<std::chrono::seconds> age,
                                                 std::string_view time_column);

}  // namespace espalier::formats
