// Schema changes: creating, altering and dropping tables and key-value trees, which are together
// called relations. Each function runs within a statement and locks the relation's name
// exclusively.
//
// Any new trees are built as orphans, which nothing refers to yet. A single update of the catalog
// then swaps them in, so a rollback only has to restore the old catalog entry. The garbage
// collector frees whichever trees end up unreferenced.

#pragma once

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Creates a table, or a key-value tree if `columns` is empty.
[[nodiscard]] Status create_relation(TransactionImpl& txn, std::string_view name,
                                     std::span<const Column> columns);
/// For a key-value tree that was made in format 1, and so has none.
[[nodiscard]] Status add_change_buffer(TransactionImpl& txn, std::string_view name);
[[nodiscard]] Status drop_relation(TransactionImpl& txn, std::string_view name);
/// Replaces the relation's trees with empty ones. A table does not reuse its old row ids.
[[nodiscard]] Status truncate_relation(TransactionImpl& txn, std::string_view name);

/// Existing rows are not rewritten, and read as NULL in the new column.
[[nodiscard]] Status add_column(TransactionImpl& txn, std::string_view table, const Column& column);
/// A rename changes only the catalog. A new type or storage rewrites the table and its indexes.
[[nodiscard]] Status alter_column(TransactionImpl& txn, std::string_view table,
                                  std::string_view name, const Column& changed);
/// Rewrites the table and its indexes, unless the same columns share as before.
[[nodiscard]] Status set_shared_dictionaries(TransactionImpl& txn, std::string_view table,
                                             std::span<const SharedDictionary> dictionaries);
[[nodiscard]] Status create_index(TransactionImpl& txn, std::string_view table, const Index& index,
                                  double fill);
[[nodiscard]] Status drop_index(TransactionImpl& txn, std::string_view table,
                                std::string_view name);

}  // namespace espalier::engine
