// Making, changing and removing tables and trees. Each is a statement, and claims its name.
//
// All work alike: new trees are made as orphans, and one change to the catalog then swaps them in.
#pragma once

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// With no columns, it makes a plain tree.
[[nodiscard]] Status create_relation(TransactionImpl& txn, std::string_view name,
                                     std::span<const Column> columns);
[[nodiscard]] Status drop_relation(TransactionImpl& txn, std::string_view name);
[[nodiscard]] Status truncate_relation(TransactionImpl& txn, std::string_view name);

[[nodiscard]] Status add_column(TransactionImpl& txn, std::string_view table, const Column& column);
[[nodiscard]] Status alter_column(TransactionImpl& txn, std::string_view table,
                                  std::string_view name, const Column& changed);
[[nodiscard]] Status create_index(TransactionImpl& txn, std::string_view table, const Index& index,
                                  double fill);
[[nodiscard]] Status drop_index(TransactionImpl& txn, std::string_view table,
                                std::string_view name);

}  // namespace espalier::engine
