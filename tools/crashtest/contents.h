// A database's whole contents as one flat map of strings, which is easy to edit, undo and compare.

#pragma once

#include <espalier/database.h>

#include <map>
#include <span>
#include <string>

namespace espalier::crashtest {

/// Maps the name of each table or tree to its definition, and each item_key() to a value or a row.
using Contents = std::map<std::string, std::string, std::less<>>;

inline constexpr std::string_view tree_definition = "tree";

[[nodiscard]] std::string item_key(std::string_view name, std::string_view key);
/// The id is padded with zeros, so that these keys sort in id order.
[[nodiscard]] std::string item_key(std::string_view name, RowId id);
[[nodiscard]] RowId row_id_in(std::string_view key);

[[nodiscard]] std::string describe(const Schema& schema,
                                   std::span<const SharedDictionary> shared = {});
/// Returns a row as text. Adding a column, or converting one to text, does not change the result.
[[nodiscard]] std::string describe(std::span<const Value> row);

[[nodiscard]] Result<Contents> read_contents(Database& database);
/// Fails if check() finds any problem.
[[nodiscard]] Status require_sound(Database& database);
/// Fails, naming the first difference, unless the contents are equal.
[[nodiscard]] Status require_equal(const Contents& found, const Contents& expected);

}  // namespace espalier::crashtest
