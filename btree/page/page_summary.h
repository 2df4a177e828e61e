// A page summary tells what a row page can hold, in few enough bytes to keep it outside the page's
// image. A scan consults it to skip the page unread, or to count its rows without unpacking it.
//
// The row ids and the number of live rows are exact. What it says of a column is only an upper
// limit: the page holds nothing else, but it need not hold all that the summary allows. The bounds
// take in delete-marked rows, and those of a stored summary are rounded outwards (summary_list.h).
#pragma once

#include <limits>
#include <vector>

#include "btree/page/row_page.h"

namespace espalier::btree {

/// What one column of a page may hold. By default it may hold anything.
struct ColumnSummary {
  /// Every cell with tag::number has a number from `min` to `max`. These are the numbers as the
  /// page stores them, so they may be dictionary ids or the sortable bits of floats. Rounding never
  /// takes a bound across the line between zero and one. A column of dictionary ids, in which zero
  /// stands for NULL, thus has `min` above zero whenever its page's own bounds have.
  std::int64_t min = std::numeric_limits<std::int64_t>::min();
  std::int64_t max = std::numeric_limits<std::int64_t>::max();
  bool may_hold_numbers = true;  ///< Without this, `min` and `max` mean nothing.
  bool may_hold_null = true;     ///< This is about tag::null, and not about the dictionary id zero.
  bool may_hold_strings = true;  ///< This is about every other tag.
  bool counted = false;          ///< A hint that the numbers are dictionary ids.

  /// Whether this allows all that the other allows.
  [[nodiscard]] bool covers(const ColumnSummary& other) const;
  /// Widens this until it covers the other.
  void add(const ColumnSummary& other);
  friend bool operator==(const ColumnSummary&, const ColumnSummary&) = default;
};

[[nodiscard]] ColumnSummary summarize_column(const PageColumn& column);

struct PageSummary {
  /// Later columns are not summarized, which limits the cost for very wide tables.
  static constexpr std::size_t max_columns = 64;

  /// From the first row to the last, delete-marked ones included. It is {1, 0} if there is none.
  RowRange ids{1, 0};
  /// The rows without a delete mark.
  std::size_t live_rows = 0;
  std::vector<ColumnSummary> columns{};
  bool has_more_columns = false;

  /// Takes any column number. A column that the page lacks is all NULL.
  [[nodiscard]] ColumnSummary column(std::size_t number) const;
  /// Whether this is a true summary of a page of which `exact` was made by summarize().
  [[nodiscard]] bool covers(const PageSummary& exact) const;
};

/// Looks only at the page's headers, and decodes no cell.
[[nodiscard]] PageSummary summarize(const RowPage& page);

}  // namespace espalier::btree
