// Quotes names and text for SQL, and maps Espalier's names to ones that SQLite accepts.

#pragma once

#include <espalier/schema.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::sqlite {

/// The witness is an empty virtual table. It joins a SQLite transaction so that the extension hears
/// about savepoints, commit and rollback even when no real table would be told.
inline constexpr const char* witness_table = "espalier_transaction";

[[nodiscard]] std::string quoted_name(std::string_view name);
[[nodiscard]] std::string quoted_text(std::string_view text);

// Returns distinct SQL names for the columns. SQLite ignores case, so "URL" after "url" becomes
// "URL_2". A NUL byte becomes an underscore.
[[nodiscard]] std::vector<std::string> sql_column_names(std::span<const Column> columns);
/// Does the same for tables, and also puts an underscore in front of a reserved name.
[[nodiscard]] std::vector<std::string> sql_table_names(std::vector<std::string> tables);

}  // namespace espalier::sqlite
