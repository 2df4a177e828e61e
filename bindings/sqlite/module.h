// The virtual-table module `espalier`, for the loadable extension and for dbtool.
#pragma once

#include <string>
#include <string_view>

#include "bindings/sqlite/connection.h"

namespace espalier::sqlite {

/// Gives a connection the module, unless it has it already. `sqlite3_api` must have been set.
/// A host that passes `on_drop` owns the schema `main`, which must not come from an existing file.
[[nodiscard]] Status add_module(sqlite3* db, DropAction on_drop = {});

/// The statement that declares a table of a file as `name`, which is quoted already.
[[nodiscard]] std::string declaration_sql(std::string_view name, const SharedFile& file,
                                          std::string_view table, std::string_view columns = {});
/// Declares each table of the file under its own name, in one of SQLite's schemas.
[[nodiscard]] Status declare_all_tables(sqlite3* db, std::string_view schema, SharedFile& file);

}  // namespace espalier::sqlite
