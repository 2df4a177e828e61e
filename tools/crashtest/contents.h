// A database's whole contents as one flat map of strings, which is easy to edit, undo and compare.

#pragma once

#include <espalier/database.h>

#include <map>
#include <ranges>
#include <span>
#include <string>

namespace espalier::crashtest {

/// Maps the name of each table or tree to its definition, and each item_key() to a value or a row.
using Contents = std::map<std::string, std::string, std::less<>>;

using ContentsRange = std::ranges::subrange<Contents::const_iterator>;

inline constexpr std::string_view tree_definition = "tree";

[[nodiscard]] std::string item_key(std::string_view name, std::string_view key);
/// The id is padded with zeros, so that these keys sort in id order.
[[nodiscard]] std::string item_key(std::string_view name, RowId id);
[[nodiscard]] RowId row_id_in(std::string_view key);
[[nodiscard]] ContentsRange with_prefix(const Contents& contents, std::string_view prefix);

/// Columns are named after their positions.
[[nodiscard]] std::string column_name(std::size_t position);
[[nodiscard]] std::size_t position_of_column(std::string_view name);

[[nodiscard]] std::string describe(const Schema& schema,
                                   std::span<const SharedDictionary> shared = {},
                                   const std::optional<RetentionRule>& rule = {});
/// Returns the rule in a text that describe() gave for a table.
[[nodiscard]] std::optional<RetentionRule> rule_in(std::string_view definition);
/// Returns a row as text. Adding a column, or converting one to text, does not change the result.
[[nodiscard]] std::string describe(std::span<const Value> row);
/// Returns one value of such a text, or nothing for NULL. No value may contain '|' or '~'.
[[nodiscard]] std::optional<std::string_view> cell_in(std::string_view row, std::size_t column);

/// Adds the rows of a scan of the table `name`.
[[nodiscard]] Status read_rows(Scan scan, std::string_view name, Contents& contents);
/// Reads the tables and trees whose names start with `prefix`.
[[nodiscard]] Result<Contents> read_contents(Transaction& txn, std::string_view prefix);
[[nodiscard]] Result<Contents> read_contents(Database& database);
/// Counts the values of the columns that have Storage::templates.
[[nodiscard]] Result<std::uint64_t> count_templated(Database& database, const Contents& contents);
/// Fails if check() finds any problem.
[[nodiscard]] Status require_sound(Database& database);
/// Fails, naming the first difference, unless the contents are equal.
[[nodiscard]] Status require_equal(const Contents& found, const Contents& expected);

}  // namespace espalier::crashtest
