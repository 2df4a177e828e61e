#include "engine/table/row_source.h"

#include "btree/tree/row_tree.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

Status lock_if_serializable(Session& session, const Relation& table, RowRange rows) {
  if (session.isolation() != Isolation::serializable || rows.first > rows.last) return {};
  return session.locks().acquire(table.definition.root, LockMode::shared, {rows.first, rows.last});
}

Result<std::optional<Row>> get_row(Session& session, const RelationPtr& table, RowId id) {
  TRY(lock_if_serializable(session, *table, {id, id}));
  TreeLocker locker(session.locks(), table->definition.root);
  auto cells = TRY(btree::read_row(session.tree(table->definition.root), id, &locker));
  if (!cells) return std::nullopt;
  return decode_row(*table, *cells);
}

}  // namespace espalier::engine
