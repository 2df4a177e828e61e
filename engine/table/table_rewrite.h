#pragma once

#include "engine/row/row_encoder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Appends rows under ids of their own to a table that nobody else is using, and leaves its indexes
/// alone. Nothing of it is ever undone. Used within a transaction.
class RowAppender {
 public:
  RowAppender(btree::TreeStore& tree_store, const Relation& table, double fill = 1)
      : tree_{tree_store, table.definition.root}, table_(table), fill_(fill), encoder_(table) {}

  /// The ids ascend from those before, and the columns are of the table's types.
  [[nodiscard]] Status append(const Batch& batch);
  /// Makes sure that no id before this one is ever given.
  [[nodiscard]] Status skip_to(RowId next);

 private:
  btree::TreeRef tree_;
  const Relation& table_;
  double fill_;
  RowEncoder encoder_;
};

/// Copies every row of `from`, under its own id, into `to`, which is empty and nobody else's, and
/// converts values where the two differ in type. Nothing of it is undone: `to` is made of orphans.
[[nodiscard]] Status copy_rows(TransactionImpl& txn, const RelationPtr& from, const Relation& to);

}  // namespace espalier::engine
