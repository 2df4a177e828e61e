// The arguments of CREATE VIRTUAL TABLE ... USING espalier(...), which SQLite has split at commas.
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
  Schema schema;  ///< No columns, unless the table is to be created.
};

[[nodiscard]] Result<Declaration> parse_declaration(std::span<const char* const> arguments);

/// What stands between the first opening parenthesis of a statement and its last closing one.
[[nodiscard]] std::string_view within_parentheses(std::string_view sql);

}  // namespace espalier::sqlite
