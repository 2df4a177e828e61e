// The SQLite virtual-table module `espalier`, which the loadable extension and dbtool both use.
//
// SharedFile is one database file, shared by the whole process. Connection is the state of one
// SQLite connection, and has a FileLink for each file that it uses. VirtualTable is one declared
// table. A query is planned in plan.h, its constraints become filters in selection.h, and RowCursor
// returns its rows, which OrderedScan may sort. Writes go through row_changes.h and
// insert_buffer.h.

#pragma once

#include <string>
#include <string_view>

#include "bindings/sqlite/connection.h"

namespace espalier::sqlite {

/// Registers the module with a connection, unless it is already there. `sqlite3_api` must be set.
/// Passing `on_drop` declares that the host controls the schema `main`, which must then not have
/// been loaded from an existing file.
[[nodiscard]] Status add_module(sqlite3* db, DropAction on_drop = {});

/// Returns the CREATE VIRTUAL TABLE statement for a table of `file`. `name` must already be quoted.
[[nodiscard]] std::string declaration_sql(std::string_view name, const SharedFile& file,
                                          std::string_view table, std::string_view columns = {});
/// Declares each table of the file under its own name, in one of SQLite's schemas.
[[nodiscard]] Status declare_all_tables(sqlite3* db, std::string_view schema, SharedFile& file);

}  // namespace espalier::sqlite
