// The methods of Session on single rows.
#include "bindings/python/native/bindings.h"
#include "bindings/python/native/cells.h"

namespace espalier::python {
namespace {

RowId row_id_from(nb::handle id) { return static_cast<RowId>(integer_from(id, "a row id")); }

/// Returns the id of the last row. After an error, the rows before it stay.
RowId session_insert(SessionRef& self, nb::handle name, nb::handle given) {
  std::vector<Row> rows;
  for (const nb::handle cells : given) rows.push_back(row_from(cells));
  return self->run_on_table(name_from(name),
                            [&](Transaction& txn, const Table& table) -> Result<RowId> {
                              RowId id = 0;
                              for (const Row& row : rows) id = TRY(table.insert(txn, row.values()));
                              return id;
                            });
}

nb::object session_get(SessionRef& self, nb::handle name, nb::handle row_id) {
  const RowId id = row_id_from(row_id);
  const std::optional<Row> row = self->run_on_table(
      name_from(name), [&](Transaction& txn, const Table& table) { return table.get(txn, id); });
  return row ? to_tuple(*row) : nb::none();
}

/// A cell that is the ellipsis keeps its value.
void session_update(SessionRef& self, nb::handle name, nb::handle row_id, nb::handle cells) {
  const RowId id = row_id_from(row_id);
  Row changed;
  std::vector<std::size_t> kept;
  for (const nb::handle cell : cells) {
    const bool keeps = cell.ptr() == Py_Ellipsis;
    if (keeps) kept.push_back(changed.size());
    append_cell(changed, keeps ? nb::handle(Py_None) : cell);
  }
  self->run_on_table(name_from(name), [&](Transaction& txn, const Table& table) -> Status {
    std::vector<Value> values = changed.values();
    Row old;
    if (!kept.empty()) {
      std::optional<Row> found = TRY(table.get(txn, id));
      if (!found) return fail(ErrorCode::not_found, "table '{}' has no row {}", table.name(), id);
      old = *std::move(found);
    }
    for (const std::size_t column : kept) values[column] = old[column];
    return table.update(txn, id, values);
  });
}

bool session_erase(SessionRef& self, nb::handle name, nb::handle row_id) {
  const RowId id = row_id_from(row_id);
  return self->run_on_table(
      name_from(name), [&](Transaction& txn, const Table& table) { return table.erase(txn, id); });
}

std::uint64_t session_erase_range(SessionRef& self, nb::handle name, nb::handle first,
                                  nb::handle last) {
  const RowRange rows{row_id_from(first), row_id_from(last)};
  return self->run_on_table(name_from(name), [&](Transaction& txn, const Table& table) {
    return table.erase_range(txn, rows);
  });
}

nb::object session_id_range(SessionRef& self, nb::handle name) {
  const RowRange rows = self->run_on_table(
      name_from(name), [](Transaction& txn, const Table& table) { return table.id_range(txn); });
  return nb::make_tuple(rows.first, rows.last);
}

}  // namespace

void bind_rows(SessionClass& session) {
  bind_method(session, "insert", session_insert);
  bind_method(session, "get", session_get);
  bind_method(session, "update", session_update);
  bind_method(session, "erase", session_erase);
  bind_method(session, "erase_range", session_erase_range);
  bind_method(session, "id_range", session_id_range);
}

}  // namespace espalier::python
