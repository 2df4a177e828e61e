// Builds row pages (see row_page.h), from new cells or from slices of other row pages.
//
// The width of a packed column depends on all of its values, so a page is first planned, by
// collecting the bounds of each column, and is written only if the plan fits. To *narrow* is to
// compute those bounds from the rows themselves instead of taking over the bounds of the pages that
// they come from. Redo repeats join_rows(), so the sizes that it arrives at are part of the file
// format.
#pragma once

#include <span>

#include "btree/page/row_page.h"

namespace espalier::btree {

/// The longest string that each cell of a row may hold, such that the row alone always fits a page.
[[nodiscard]] std::size_t max_string_bytes(std::size_t columns);
/// The same for the variable block that a templated cell would have if it were alone in a page.
[[nodiscard]] std::size_t max_variable_bytes(std::size_t columns);

struct NewRows {
  std::span<const Cells> columns;
  std::size_t count = 0;
  std::span<const RowId> ids{};  ///< Ascending. If empty, the rows take the next ids.
  double fill = 1;               ///< The share of a page to use. A single row may take more.
};

/// Encodes as many of the rows from `first` on as could be appended to `page`. They are written to
/// `out` as a row page of their own. Returns how many, which is zero if the page is full.
[[nodiscard]] std::size_t encode_rows(const NewRows& rows, std::size_t first, const RowPage& page,
                                      char* out);

/// Encodes one row as a row page of its own. The row must fit: either its cells are within
/// the two limits above, or it was read from a page.
void encode_row(RowId id, std::span<const CellView> cells, char* out);

/// Puts rows that encode_rows() or encode_row() made into a page that has none. It gives the same
/// bytes as join_rows() would, but only copies them.
void adopt_rows(std::string_view rows, char* empty_page);

/// Consecutive rows of a page, by position.
struct RowSlice {
  const RowPage* page = nullptr;
  std::size_t first = 0;
  std::size_t count = 0;
};

enum class Narrowing : bool {
  no,   ///< Keep the bounds of the pages, which is fast.
  yes,  ///< Decode the rows, in case tighter bounds take less room.
};

/// The size of the page that joining the slices without narrowing would give.
[[nodiscard]] std::size_t joined_bytes(std::span<const RowSlice> slices);
[[nodiscard]] bool fit_together(const RowPage& page, const RowPage& later);
/// Joins slices, whose ids ascend, into a page at `out`. It gets the sibling links of `like`, and a
/// next_id no lower than that of `like`. Returns false if the rows do not fit. A single slice
/// always fits.
[[nodiscard]] bool join_rows(std::span<const RowSlice> slices, Narrowing narrowing,
                             const RowPageHeader& like, char* out);

}  // namespace espalier::btree
