#include "bindings/sqlite/virtual_table.h"

#include <algorithm>

#include "bindings/sqlite/names.h"
#include "bindings/sqlite/statement.h"
#include "bindings/sqlite/values.h"
#include "formats/text_log/line_layout.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

bool starts_with_columns(const Schema& schema, const std::vector<Column>& columns) {
  const auto alike = [](const Column& a, const Column& b) {
    return a.name == b.name && a.type == b.type;
  };
  return std::ranges::mismatch(columns, schema.columns, alike).in1 == columns.end();
}

/// In a UTF-16 database SQLite would sort text differently, and would alter bytes that are not
/// valid UTF-8.
Status require_utf8(sqlite3* db) {
  if (TRY(execute(db, "SELECT CAST('a' AS BLOB)")).at(0)[0].bytes() == "a") return {};
  return fail(ErrorCode::invalid_argument, "Espalier tables need a connection that uses UTF-8");
}

}  // namespace

Result<VirtualTable> VirtualTable::in_file(Connection& connection, const Declaration& declaration,
                                           OpenMode mode) {
  TRY(require_utf8(connection.db()));
  Options options = declaration.options;
  options.mode = mode;
  std::shared_ptr<FileLink> link =
      connection.link_to(TRY(SharedFile::open(declaration.path, options)));
  if (declaration.reads_snapshots) link->read_through_snapshots();
  return VirtualTable(connection, std::move(link), declaration.table);
}

Result<VirtualTable> VirtualTable::connect(Connection& connection, const Declaration& declaration) {
  VirtualTable table = TRY(in_file(connection, declaration, OpenMode::read_write));
  TRY(table.inspected(TRY(table.link_->view_of(table.name_))));
  TRY(table.declare(declaration));
  return table;
}

Result<VirtualTable> VirtualTable::create(Connection& connection, const Declaration& declaration) {
  if (sqlite3_get_autocommit(connection.db()) == 0) TRY(connection.call_witness());
  const Schema& wanted = declaration.schema;
  if (wanted.columns.empty() && wanted.indexes.empty()) return connect(connection, declaration);

  VirtualTable table = TRY(in_file(connection, declaration, OpenMode::create));
  if (const auto found = table.view_for_reading(); !found) {
    if (found.error().code() != ErrorCode::not_found) return std::unexpected(found.error());
    TRY(table.create_table(wanted));
  }
  TRY(table.require_schema(wanted));
  TRY(table.declare(declaration));
  return table;
}

Status VirtualTable::create_table(const Schema& schema) {
  TRY(begin_writing());
  Transaction& txn = link_->writing()->txn;
  const Table table =
      TRY(link_->patiently([&] { return txn.create_table(name_, schema.columns); }));
  for (const Index& index : schema.indexes) {
    TRY(link_->patiently([&] { return table.create_index(txn, index); }));
  }
  TRY(view_for_writing());
  return {};
}

Status VirtualTable::require_schema(const Schema& wanted) const {
  const auto holds = [&](const Index& index) {
    return !index.unique || std::ranges::any_of(schema_.indexes, [&](const Index& other) {
      return other.unique && other.columns == index.columns;
    });
  };
  if (columns_.size() == wanted.columns.size() && starts_with_columns(schema_, wanted.columns) &&
      std::ranges::all_of(wanted.indexes, holds)) {
    return {};
  }
  return fail(ErrorCode::already_exists,
              "table {} is there already, with other columns or constraints; to use it as it is, "
              "name no columns",
              formats::excerpt(name_));
}

Status VirtualTable::declare(const Declaration& declaration) const {
  // A text log's layouts serve only raw export. They are shown if the declaration lists them.
  const bool hides_layout = declaration.schema.columns.empty() && schema_.find_column("level") &&
                            schema_.find_column("message");
  const std::vector<std::string> names = sql_column_names(columns_);
  std::string sql;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const bool hidden = hides_layout && columns_[i].name == formats::layout_column_name;
    sql += fmt::format("{}{} {}{}", i == 0 ? "CREATE TABLE x(" : ", ", quoted_name(names[i]),
                       hidden ? "HIDDEN " : "", declared_type(columns_[i].type));
  }
  sqlite3* const db = connection_->db();
  if (sqlite3_declare_vtab(db, (sql + ')').c_str()) != SQLITE_OK) {
    return fail(ErrorCode::invalid_argument, "SQLite cannot take the columns of {}: {}",
                formats::excerpt(name_), sqlite3_errmsg(db));
  }
  sqlite3_vtab_config(db, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1);
  return {};
}

Result<std::shared_ptr<View>> VirtualTable::view_for_reading() {
  std::shared_ptr<View> view = TRY(inspected(TRY(link_->view_of(name_))));
  if (view == link_->writing()) TRY(link_->take_turn(*table_));
  return view;
}

Result<std::shared_ptr<View>> VirtualTable::view_for_writing() {
  TRY(begin_writing());
  TRY(link_->flush_inserts());
  return inspected(link_->writing());
}

Result<std::shared_ptr<View>> VirtualTable::inspected(std::shared_ptr<View> view) {
  if (inspected_.lock() == view) return view;
  table_ = TRY(link_->patiently([&] { return view->txn.open_table(name_); }));
  Schema schema = TRY(table_->schema(view->txn));
  if (columns_.empty()) columns_ = schema.columns;
  if (!starts_with_columns(schema, columns_)) {
    return fail(ErrorCode::already_exists,
                "the columns of {} have changed since this connection first used it; connect again",
                formats::excerpt(name_));
  }
  schema_ = std::move(schema);
  note_indexes();
  estimated_rows_ = TRY(table_->estimate_rows(view->txn));
  inspected_ = view;
  return view;
}

void VirtualTable::note_indexes() {
  for (KnownIndex& known : indexes_) known.present = false;
  for (const Index& index : schema_.indexes) {
    auto known = std::ranges::find(indexes_, index, &KnownIndex::index);
    if (known == indexes_.end()) {
      known = indexes_.insert(known, {index, {}});
      for (const std::string& column : index.columns) {
        known->columns.push_back(static_cast<int>(*schema_.find_column(column)));
      }
    }
    known->present = true;
  }
}

}  // namespace espalier::sqlite
