#pragma once

#include <espalier/table.h>

#include <filesystem>
#include <string>

namespace espalier::dbtool {

/// Returns the CREATE TABLE statement that lets MariaDB's CONNECT engine use a table, by way of the
/// SQLite ODBC driver and our extension. It scans the table to find the width of its text columns,
/// and prints a message for each column that it must leave out.
[[nodiscard]] Result<std::string> mariadb_definition(Transaction& txn, const Table& table,
                                                     const std::filesystem::path& file);

}  // namespace espalier::dbtool
