#include "engine/table/row_source.h"

#include "btree/tree/row_tree.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

Status lock_if_serializable(TransactionImpl& txn, const Relation& table, RowRange rows) {
  if (txn.isolation() != Isolation::serializable || rows.first > rows.last) return {};
  return txn.locks().acquire(table.definition.root, LockMode::shared, {rows.first, rows.last});
}

Result<std::optional<Row>> get_row(TransactionImpl& txn, const RelationPtr& table, RowId id) {
  TRY(lock_if_serializable(txn, *table, {id, id}));
  TreeLocker locker(txn.locks(), table->definition.root);
  auto cells = TRY(btree::read_row(txn.tree(table->definition.root), id, &locker));
  if (!cells) return std::nullopt;
  return decode_row(*table, *cells);
}

}  // namespace espalier::engine
