// Parses the arguments of CREATE VIRTUAL TABLE ... USING espalier(...), which SQLite has already
// split at commas. The first two are the file and the table. Any others are options, columns and
// indexes.

#pragma once

#include <espalier/database.h>

#include <span>
#include <string>
#include <string_view>

namespace espalier::sqlite {

struct Declaration {
  std::string path;
  std::string table;
  Options options{.mode = OpenMode::read_write};
  bool reads_snapshots = false;
  /// It has columns only if the statement may create the table.
  Schema schema;
};

[[nodiscard]] Result<Declaration> parse_declaration(std::span<const char* const> arguments);

/// Returns the text between a statement's first opening parenthesis and its last closing one.
[[nodiscard]] std::string_view within_parentheses(std::string_view sql);

}  // namespace espalier::sqlite
