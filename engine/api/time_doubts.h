// Keeps track of which columns have times that may be earlier than the moments they stand for, so
// that a retention rule never erases early, whoever sets it and whatever became of the column.
//
// Such doubts are recorded in two places. Import writes them into its history, a tree whose keys
// docs/file-format.md describes and which files of format 1 have too. Those that arise within the
// library go into the table's Definition or, in format 1, into that history. None of these
// functions may be called within a statement.
#pragma once

#include <espalier/table.h>

#include "engine/catalog/definition.h"

namespace espalier::engine {

/// Returns all that is recorded about a column. One that holds no dates or timestamps has nothing.
[[nodiscard]] Result<TimeDoubts> find_time_doubts(Transaction& txn, std::string_view table,
                                                  std::string_view column);

/// Adds to the doubts in the table's definition, and to those of a rule on the column. It claims
/// the table only if that changes something. In format 1 it adds to the import history instead, and
/// creates that if need be. After an error, the caller must roll back to a savepoint.
[[nodiscard]] Status add_time_doubts(Transaction& txn, std::string_view table,
                                     std::string_view column, TimeDoubts doubts);

/// Whether this entry of a tree is a doubt in the import history, which says all by being there.
[[nodiscard]] bool records_time_doubt(std::string_view tree, std::string_view key);

// These are Table::set_retention() and Table::alter_column().
[[nodiscard]] Status set_retention_with_doubts(Transaction& txn, std::string_view table,
                                               const std::optional<RetentionRule>& rule);
[[nodiscard]] Status alter_column_with_doubts(Transaction& txn, std::string_view table,
                                              std::string_view name, const Column& changed);

}  // namespace espalier::engine
