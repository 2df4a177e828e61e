// The sqlite3_module callbacks. They translate errors and exceptions into SQLite's result codes.

#include "bindings/sqlite/module.h"

#include <exception>

#include "bindings/sqlite/names.h"
#include "bindings/sqlite/row_changes.h"
#include "bindings/sqlite/row_cursor.h"
#include "bindings/sqlite/statement.h"
#include "bindings/sqlite/values.h"

// Defines `sqlite3_api`, the global that SQLite requires every extension to have.
SQLITE_EXTENSION_INIT1

namespace espalier::sqlite {
namespace {

constexpr const char* module_name = "espalier";

using SharedConnection = std::shared_ptr<Connection>;

struct TableHandle : sqlite3_vtab {
  SharedConnection connection;
  std::optional<VirtualTable> table{};  // Empty for the witness table.
  bool in_main = false;
};

struct CursorHandle : sqlite3_vtab_cursor {
  RowCursor rows;
};

TableHandle& handle_of(sqlite3_vtab* vtab) { return *static_cast<TableHandle*>(vtab); }
Connection& connection_of(sqlite3_vtab* vtab) { return *handle_of(vtab).connection; }
VirtualTable& table_of(sqlite3_vtab* vtab) { return *handle_of(vtab).table; }
RowCursor& rows_of(sqlite3_vtab_cursor* cursor) { return static_cast<CursorHandle*>(cursor)->rows; }

int result_code(const Error& error, int for_invalid_argument) {
  if (is_interrupt(error)) return SQLITE_INTERRUPT;
  switch (error.code()) {
    case ErrorCode::invalid_argument: return for_invalid_argument;
    case ErrorCode::duplicate: return SQLITE_CONSTRAINT_UNIQUE;
    case ErrorCode::limit_exceeded: return SQLITE_TOOBIG;
    case ErrorCode::deadlock:
    case ErrorCode::lock_timeout:
    case ErrorCode::busy: return SQLITE_BUSY;
    case ErrorCode::read_only: return SQLITE_READONLY;
    case ErrorCode::closed: return SQLITE_ABORT;
    case ErrorCode::disk_full: return SQLITE_FULL;
    case ErrorCode::io:
    case ErrorCode::outcome_unknown: return SQLITE_IOERR;
    case ErrorCode::corrupt: return SQLITE_CORRUPT_VTAB;
    default: return SQLITE_ERROR;
  }
}

/// Runs `work` and returns a SQLite result code, storing the text of any error in `message`.
template <class Work>
int reporting_to(char*& message, const Work& work, int for_invalid_argument = SQLITE_ERROR) {
  const auto report = [&](const char* text, int code) {
    sqlite3_free(message);
    message = sqlite3_mprintf("%s", text);
    return code;
  };
  try {
    const Status status = work();
    if (status) return SQLITE_OK;
    const Error& error = status.error();
    return report(error.message().c_str(), result_code(error, for_invalid_argument));
  } catch (const std::bad_alloc&) {
    return SQLITE_NOMEM;
  } catch (const std::exception& error) {
    return report(error.what(), SQLITE_ERROR);
  }
}

/// A table opens whatever file its declaration names, so the views and triggers that are stored in
/// a database file, which anyone may have written, must not use it. SQLite's guard for that also
/// stops TEMP triggers from writing, so it is left off where the schema comes from no file: in
/// `temp`, and in the `main` of a host that owns it. A stored view or trigger can name only the
/// tables of its own schema, so none reaches those.
void guard_against_stored_schema(const Connection& connection, std::string_view schema) {
  if (schema == "temp" || (schema == "main" && connection.on_drop())) return;
  sqlite3_vtab_config(connection.db(), SQLITE_VTAB_DIRECTONLY);
}

/// Implements xCreate and xConnect. The arguments are the names of the module, the schema and the
/// table, followed by those in the declaration.
template <auto make>
int on_connect(sqlite3* /*db*/, void* context, int count, const char* const* arguments,
               sqlite3_vtab** vtab, char** message) {
  const SharedConnection& connection = *static_cast<SharedConnection*>(context);
  const bool was_writing = connection->is_writing();
  const int code = reporting_to(*message, [&]() -> Status {
    const Declaration declaration = TRY(parse_declaration({arguments + 3, arguments + count}));
    VirtualTable table = TRY(make(*connection, declaration));
    guard_against_stored_schema(*connection, arguments[1]);
    const bool in_main = std::string_view(arguments[1]) == "main";
    *vtab = new TableHandle{{}, connection, std::move(table), in_main};
    return {};
  });
  // SQLite will not send a rollback to a table that it failed to create, so roll back here.
  if (code != SQLITE_OK && !was_writing && sqlite3_get_autocommit(connection->db()) != 0) {
    connection->end();
  }
  return code;
}

int on_connect_witness(sqlite3* db, void* context, int /*count*/, const char* const* /*arguments*/,
                       sqlite3_vtab** vtab, char** /*message*/) {
  if (const int code = sqlite3_declare_vtab(db, "CREATE TABLE x(nothing_here)");
      code != SQLITE_OK) {
    return code;
  }
  *vtab = new (std::nothrow) TableHandle{{}, *static_cast<SharedConnection*>(context)};
  return *vtab == nullptr ? SQLITE_NOMEM : SQLITE_OK;
}

int on_disconnect(sqlite3_vtab* vtab) {
  sqlite3_free(vtab->zErrMsg);
  delete &handle_of(vtab);
  return SQLITE_OK;
}

int on_destroy(sqlite3_vtab* vtab) {
  Connection& connection = connection_of(vtab);
  const bool with_rows = connection.on_drop() && handle_of(vtab).in_main;
  const int code = reporting_to(vtab->zErrMsg, [&]() -> Status {
    if (with_rows || connection.is_writing()) TRY(connection.call_witness());
    if (!with_rows) return {};
    VirtualTable& table = table_of(vtab);
    const std::shared_ptr<View> view = TRY(table.view_for_writing());
    return connection.on_drop()(view->txn, table.table().name());
  });
  return code == SQLITE_OK ? on_disconnect(vtab) : code;
}

int on_best_index(sqlite3_vtab* vtab, sqlite3_index_info* info) {
  return reporting_to(vtab->zErrMsg, [&] {
    if (handle_of(vtab).table) choose_plan(table_of(vtab), *info);
    return Status();
  });
}

/// Fails for the witness table, which can be neither read nor written.
Status refuse_witness(sqlite3_vtab* vtab) {
  if (handle_of(vtab).table) return {};
  return fail(ErrorCode::read_only, "{} is for the extension's own use", witness_table);
}

int on_open(sqlite3_vtab* vtab, sqlite3_vtab_cursor** cursor) {
  return reporting_to(vtab->zErrMsg, [&]() -> Status {
    TRY(refuse_witness(vtab));
    RowCursor rows(table_of(vtab));
    TRY(rows.attach());
    *cursor = new CursorHandle{{}, std::move(rows)};
    return {};
  });
}

int on_close(sqlite3_vtab_cursor* cursor) {
  const int code = reporting_to(cursor->pVtab->zErrMsg, [&] {
    rows_of(cursor).close();
    return Status();
  });
  delete static_cast<CursorHandle*>(cursor);
  return code;
}

int on_filter(sqlite3_vtab_cursor* cursor, int number, const char* text, int count,
              sqlite3_value** operands) {
  return reporting_to(cursor->pVtab->zErrMsg, [&] {
    return rows_of(cursor).start(Plan::decode(number, text), {operands, operands + count});
  });
}

/// It is kept out of line so that on_next(), which runs for every row, needs no stack frame.
[[gnu::noinline]] int advance_cursor(sqlite3_vtab_cursor* cursor) {
  return reporting_to(cursor->pVtab->zErrMsg, [&] { return rows_of(cursor).advance(); });
}

int on_next(sqlite3_vtab_cursor* cursor) {
  return rows_of(cursor).step_within_batch() ? SQLITE_OK : advance_cursor(cursor);
}

int on_eof(sqlite3_vtab_cursor* cursor) { return rows_of(cursor).at_end() ? 1 : 0; }

/// Like advance_cursor(), it is kept out of the common path.
[[gnu::noinline]] int give_column(sqlite3_vtab_cursor* cursor, sqlite3_context* context,
                                  int column) {
  return reporting_to(cursor->pVtab->zErrMsg, [&]() -> Status {
    TRY(rows_of(cursor).look());
    rows_of(cursor).give_value(context, column);
    return {};
  });
}

int on_column(sqlite3_vtab_cursor* cursor, sqlite3_context* context, int column) {
  if (sqlite3_vtab_nochange(context) != 0) return SQLITE_OK;
  if (rows_of(cursor).give_plain_value(context, column)) return SQLITE_OK;
  return give_column(cursor, context, column);
}

int on_rowid(sqlite3_vtab_cursor* cursor, sqlite3_int64* id) {
  return reporting_to(cursor->pVtab->zErrMsg, [&]() -> Status {
    TRY(rows_of(cursor).look());
    *id = static_cast<sqlite3_int64>(rows_of(cursor).reveal_id());
    return {};
  });
}

int on_update(sqlite3_vtab* vtab, int count, sqlite3_value** arguments, sqlite3_int64* id) {
  const auto change = [&]() -> Status {
    TRY(refuse_witness(vtab));
    *id =
        static_cast<sqlite3_int64>(TRY(change_row(table_of(vtab), {arguments, arguments + count})));
    return {};
  };
  // A bad value must not be reported as a constraint violation, or INSERT OR IGNORE would silently
  // drop the row.
  return reporting_to(vtab->zErrMsg, change, SQLITE_MISMATCH);
}

int on_begin(sqlite3_vtab* vtab) {
  if (!handle_of(vtab).table) return SQLITE_OK;
  return reporting_to(vtab->zErrMsg, [&] { return table_of(vtab).begin_writing(); });
}

/// SQLite ignores what xCommit returns, so the commit happens here, where it can still fail.
int on_sync(sqlite3_vtab* vtab) {
  return reporting_to(vtab->zErrMsg, [&] { return connection_of(vtab).commit(); });
}

int on_end(sqlite3_vtab* vtab) {
  connection_of(vtab).end();
  return SQLITE_OK;
}

template <Status (Connection::*step)(int)>
int on_savepoint(sqlite3_vtab* vtab, int number) {
  return reporting_to(vtab->zErrMsg, [&] { return (connection_of(vtab).*step)(number); });
}

/// A module without xCreate is "eponymous": it can be used as a table under the module's own name.
constexpr sqlite3_module make_module(decltype(sqlite3_module::xCreate) create,
                                     decltype(sqlite3_module::xConnect) connect) {
  sqlite3_module callbacks{};
  callbacks.iVersion = 2;
  callbacks.xCreate = create;
  callbacks.xConnect = connect;
  callbacks.xBestIndex = on_best_index;
  callbacks.xDisconnect = on_disconnect;
  callbacks.xDestroy = on_destroy;
  callbacks.xOpen = on_open;
  callbacks.xClose = on_close;
  callbacks.xFilter = on_filter;
  callbacks.xNext = on_next;
  callbacks.xEof = on_eof;
  callbacks.xColumn = on_column;
  callbacks.xRowid = on_rowid;
  callbacks.xUpdate = on_update;
  callbacks.xBegin = on_begin;
  callbacks.xSync = on_sync;
  callbacks.xCommit = on_end;
  callbacks.xRollback = on_end;
  callbacks.xSavepoint = on_savepoint<&Connection::savepoint>;
  callbacks.xRelease = on_savepoint<&Connection::release>;
  callbacks.xRollbackTo = on_savepoint<&Connection::roll_back_to>;
  return callbacks;
}

constexpr sqlite3_module table_module =
    make_module(on_connect<VirtualTable::create>, on_connect<VirtualTable::connect>);
constexpr sqlite3_module witness_module = make_module(nullptr, on_connect_witness);

int on_compare_times(void* /*context*/, int a_size, const void* a, int b_size, const void* b) {
  return compare_times({static_cast<const char*>(a), static_cast<std::size_t>(a_size)},
                       {static_cast<const char*>(b), static_cast<std::size_t>(b_size)});
}

}  // namespace

Status add_module(sqlite3* db, DropAction on_drop) {
  // A second registration would have separate transactions, which would wait for those of the
  // first.
  for (const Row& row : TRY(execute(db, "PRAGMA module_list"))) {
    if (row[0].bytes() == module_name) return {};
  }
  const auto connection = std::make_shared<Connection>(db, std::move(on_drop));
  const auto add = [&](const char* name, const sqlite3_module& callbacks) {
    const auto release = [](void* context) { delete static_cast<SharedConnection*>(context); };
    return sqlite3_create_module_v2(db, name, &callbacks, new SharedConnection(connection),
                                    release);
  };
  int code = sqlite3_create_collation(db, time_collation, SQLITE_UTF8, nullptr, on_compare_times);
  if (code == SQLITE_OK) code = add(witness_table, witness_module);
  if (code == SQLITE_OK) code = add(module_name, table_module);
  if (code == SQLITE_OK) return {};
  return fail(ErrorCode::io, "cannot add the module: {}", sqlite3_errstr(code));
}

std::string declaration_sql(std::string_view name, const SharedFile& file, std::string_view table,
                            std::string_view columns) {
  return fmt::format("CREATE VIRTUAL TABLE {} USING {}({}, {}{}{});", name, module_name,
                     quoted_text(file.path().string()), quoted_text(table),
                     columns.empty() ? "" : ", ", columns);
}

Status declare_all_tables(sqlite3* db, std::string_view schema, SharedFile& file) {
  const std::vector<std::string> tables = TRY(TRY(file.begin_on_snapshot()).table_names());
  const std::vector<std::string> names = sql_table_names(tables);
  for (std::size_t i = 0; i < tables.size(); ++i) {
    if (tables[i].contains('\0')) continue;  // SQL text cannot contain this name.
    const std::string name = fmt::format("{}.{}", schema, quoted_name(names[i]));
    TRY(execute(db, declaration_sql(name, file, tables[i])));
  }
  return {};
}

}  // namespace espalier::sqlite
