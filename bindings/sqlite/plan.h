// Query planning for SQLite. xBestIndex chooses which constraints to push down into the scan and
// whether the scan supplies the order. The plan reaches xFilter encoded in idxNum and idxStr.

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

/// Whether SQLite may offer the test where applying it would lose rows; see sql_text.h.
[[nodiscard]] constexpr bool is_unsafe_in_outer_join(Test test) {
  return test == Test::not_equal || test == Test::is_not_null || test == Test::like ||
         test == Test::glob;
}

/// A constraint that is pushed down. The operand of term i is argument i of xFilter.
struct Term {
  int column = rowid_column;
  Test test = Test::equal;
  /// Whether the operand is a text literal in the statement.
  bool literal_text = false;
};

struct OrderTerm {
  int column = rowid_column;
  bool descending = false;
};

struct Plan {
  /// Rebuilds a plan from the idxNum and idxStr that choose_plan() set.
  [[nodiscard]] static Plan decode(int number, std::string_view text);
  [[nodiscard]] bool uses_column(std::size_t column) const;

  /// A bit for each column. The last bit stands for column 63 and all later ones.
  std::uint64_t used_columns = 0;
  std::vector<Term> terms;
  /// The position in VirtualTable::indexes() of the index to scan, or nothing for rowid order.
  std::optional<std::size_t> index;
  bool descending = false;
  /// If this is not empty, an OrderedScan sorts the rows, and `index` and `descending` are unset.
  std::vector<OrderTerm> order;
  int probes = 0;  ///< See OrderedScan.
  /// Whether the statement has no use for a second row with the same values.
  bool distinct = false;
};

/// Implements xBestIndex. SQLite normally tests each row against the constraints again, so a scan
/// may return too many rows, but never too few. It is told to omit that test only where an integer
/// or text column is compared with a literal of the same type, by a test that is safe in an outer
/// join.
void choose_plan(const VirtualTable& table, sqlite3_index_info& info);

}  // namespace espalier::sqlite
