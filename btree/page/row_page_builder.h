// Making row pages: from new cells, and from pieces of other row pages.
#pragma once

#include <span>

#include "btree/page/row_page.h"

namespace espalier::btree {

/// The longest string that each cell of a row may hold, such that the row alone always fits a page.
[[nodiscard]] std::size_t max_string_bytes(std::size_t columns);

struct NewRows {
  std::span<const Cells> columns;
  std::size_t count = 0;
  std::span<const RowId> ids{};  ///< Ascending. If empty, the rows take the next ids.
  double fill = 1;               ///< The share of a page to use, if that holds a row.
};

/// Encodes as many of the rows from `first` on as could be appended to `page`, as a page of their
/// own. Returns how many that is.
[[nodiscard]] std::size_t encode_rows(const NewRows& rows, std::size_t first, const RowPage& page,
                                      char* out);

/// Encodes one row as a page of its own. Its strings are within max_string_bytes(), or it comes
/// from a page.
void encode_row(RowId id, std::span<const CellView> cells, char* out);

struct RowSlice {
  const RowPage* page = nullptr;
  std::size_t first = 0;
  std::size_t count = 0;
};

enum class Narrowing : bool {
  no,   ///< Keep the bounds of the pages, which is fast.
  yes,  ///< Look at the rows, in case they need less.
};

/// What the slices would take, joined without narrowing.
[[nodiscard]] std::size_t joined_bytes(std::span<const RowSlice> slices);
[[nodiscard]] bool fit_together(const RowPage& page, const RowPage& later);
/// Joins slices, whose ids ascend, into a page that has the links and at least the next id of
/// `like`. Returns false if they do not fit. A single slice always does.
[[nodiscard]] bool join_rows(std::span<const RowSlice> slices, Narrowing narrowing,
                             const RowPageHeader& like, char* out);

}  // namespace espalier::btree
