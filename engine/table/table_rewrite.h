#pragma once

#include "engine/row/row_encoder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Appends rows with given ids to a table that no other transaction uses. It takes no locks, does
/// not update indexes, and its writes are not undone by a rollback. A transaction must nevertheless
/// be open, to protect new dictionary values from the garbage collector.
class RowAppender {
 public:
  RowAppender(btree::TreeStore& tree_store, const Relation& table, double fill = 1)
      : tree_{tree_store, table.definition.root}, table_(table), fill_(fill), encoder_(table) {}

  /// The ids must ascend and exceed all earlier ones. The columns must have the table's types.
  [[nodiscard]] Status append(const Batch& batch);
  /// Ensures that the table never assigns an id below `next`.
  [[nodiscard]] Status skip_to(RowId next);

 private:
  btree::TreeRef tree_;
  const Relation& table_;
  double fill_;
  RowEncoder encoder_;
};

/// Copies every row of `from` into `to`, keeping its id and converting values where the column
/// types differ. `to` must be empty and consist of orphan trees, which a rollback discards whole.
[[nodiscard]] Status copy_rows(TransactionImpl& txn, const RelationPtr& from, const Relation& to);

}  // namespace espalier::engine
