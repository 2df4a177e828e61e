// Codes what the summaries of several pages say about one column (see summary_list.h).
//
// Exact bounds would cost about as much as two cells for each page, and most of their bits would
// rule nothing out. So each bound is rounded outwards to a multiple of a power of two, and stored
// as its difference from a neighbouring bound. Rounding a second time to the same or a finer grid
// changes nothing, so a summary does not decay as its list is rewritten.
//
// A column has one of two forms. In the *shared* form, one summary covers all the pages:
//
//   0             1 byte
//   flags         1 byte
//   min, width    a zigzag varint, and max - min as a varint; only if there may be numbers
//
// In the *separate* form, each page has its own:
//
//   predictors    1 byte       1 + the predictor of the minima + 3 * that of the maxima
//   shifts        2 bytes      the low bits that rounding takes from the minima and the maxima
//   flags         1 byte for each page
//   minima        a zigzag varint for each page that may hold numbers: the bound less its
//                 prediction, both shifted right
//   maxima        the same
//
// Predictor 0 is the same bound of the first page, and predictor 1 is that of the previous page.
// Predictor 2 is the previous page's maximum for a minimum, and the page's own minimum for a
// maximum. Before the first page, all bounds are zero. The bits of the flags are, from the lowest:
// numbers, NULL, strings, counted, "the minimum is 1" and "the maximum is 0". The last two replace
// a bound that rounding has taken across the line between zero and one.
#pragma once

#include <span>
#include <string>

#include "btree/page/page_summary.h"

namespace espalier::btree {

/// Both forms of a column, with what is needed to choose between them.
struct CodedColumn {
  std::string shared;
  /// Empty if it would tell little or nothing more than the shared form.
  std::string separate{};
  /// An estimate of what the separate form takes once it is compressed.
  std::size_t separate_bits = 0;
  /// From 0 to 1: roughly, the share of the pages that the separate form rules out for a filter
  /// that selects one value.
  double selectivity = 0;
};

/// `pages` has at least one summary.
[[nodiscard]] CodedColumn encode_summary_column(std::span<const ColumnSummary> pages);
/// Fills `pages` from either form. Damage makes `in` fail.
void decode_summary_column(ByteReader& in, std::span<ColumnSummary> pages);

}  // namespace espalier::btree
