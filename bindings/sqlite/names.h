// Names and text as they are written in SQL.
#pragma once

#include <espalier/schema.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::sqlite {

/// An empty table that takes part in a transaction where no other would be told how it ends.
inline constexpr const char* witness_table = "espalier_transaction";

[[nodiscard]] std::string quoted_name(std::string_view name);
[[nodiscard]] std::string quoted_text(std::string_view text);

// SQLite ignores case, so "URL" after "url" becomes "URL_2". A NUL becomes an underscore.
[[nodiscard]] std::vector<std::string> sql_column_names(std::span<const Column> columns);
/// A name that is reserved also gets an underscore in front.
[[nodiscard]] std::vector<std::string> sql_table_names(std::vector<std::string> tables);

}  // namespace espalier::sqlite
