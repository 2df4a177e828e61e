// Keeps track of which columns have times that may be earlier than the moments they stand for, so
// that a retention rule never erases early, whoever sets it and whatever became of the column.
//
// They are recorded in the table's Definition. Format 1 has no room for them there, and keeps them
// in the import history, a tree whose keys docs/file-format.md describes. espalier/time_doubts.h
// has the public calls. None of these functions may be called within a statement.
#pragma once

#include <espalier/table.h>

#include "engine/catalog/definition.h"

namespace espalier::engine {

/// Returns all that a rule on the column must allow for, which is nothing unless it holds dates or
/// timestamps.
[[nodiscard]] Result<TimeDoubts> find_time_doubts(Transaction& txn, std::string_view table,
                                                  std::string_view column);

/// Whether this entry of a tree is a doubt in the import history, which says all by being there.
[[nodiscard]] bool records_time_doubt(std::string_view tree, std::string_view key);

// These are Table::set_retention() and Table::alter_column().
[[nodiscard]] Status set_retention_with_doubts(Transaction& txn, std::string_view table,
                                               const std::optional<RetentionRule>& rule);
[[nodiscard]] Status alter_column_with_doubts(Transaction& txn, std::string_view table,
                                              std::string_view name, const Column& changed);

}  // namespace espalier::engine
