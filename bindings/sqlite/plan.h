// What xBestIndex decides, and how that reaches xFilter.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "bindings/sqlite/virtual_table.h"

namespace espalier::sqlite {

inline constexpr int rowid_column = -1;

enum class Test : std::uint8_t {
  equal,
  not_equal,
  less,
  less_equal,
  greater,
  greater_equal,
  is,
  in,
  is_null,
  is_not_null,
  like,
  glob,
};

/// Whether SQLite may offer the test where applying it would lose rows; see outer_joins.h.
[[nodiscard]] constexpr bool is_unsafe_in_outer_join(Test test) {
  return test == Test::not_equal || test == Test::is_not_null || test == Test::like ||
         test == Test::glob;
}

/// A part of the WHERE clause. Its operand is the argument of xFilter at the same position.
struct Term {
  int column = rowid_column;
  Test test = Test::equal;
  bool literal_text = false;  ///< The operand is text that the statement spells out.
};

struct Plan {
  /// From the idxNum and idxStr that choose_plan() gave.
  [[nodiscard]] static Plan decode(int number, std::string_view text);
  [[nodiscard]] bool uses_column(std::size_t column) const;

  std::uint64_t used_columns = 0;  ///< The last bit stands for all further ones.
  std::vector<Term> terms;
  std::optional<std::size_t> index;  ///< The one whose order the rows are in, if not by rowid.
  bool descending = false;
};

/// SQLite checks each row against the terms again, so a scan may give too many, but never too few.
/// The scan decides alone only where an integer or text column is compared with a literal of its
/// own type, by a test that is safe in an outer join.
void choose_plan(const VirtualTable& table, sqlite3_index_info& info);

}  // namespace espalier::sqlite
