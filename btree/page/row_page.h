// The leaf of a table: its rows, column by column.
//
//   header | row ids, as ranges | a delete mark for each row | columns
//
// A cell is a number, NULL, or a short string of bytes. A column is a flags byte, a run of numbers
// if it has any, and, unless it has only numbers, a run of tags and the strings end to end. A page
// may have fewer columns than its table; the rest are NULL. Log records hold rows in the same form.
#pragma once

#include <espalier/table.h>

#include <optional>
#include <vector>

#include "base/stored_layout.h"
#include "btree/page/page_header.h"
#include "encoding/packed_column.h"

namespace espalier::btree {

using encoding::Bounds;
using encoding::PackedColumn;
using encoding::PackedColumnWriter;

/// One new value can widen a whole run, so a page holds no more rows than this, however small.
inline constexpr std::size_t max_page_rows = 4096;
/// Row ids are less than this, so that they fit a posting.
inline constexpr RowId row_id_limit = RowId{1} << 47;

// A mark_rows record holds an array of the public RowRange.
STORED_SIZE(RowRange, 16);
STORED_FIELD(RowRange, first, 0, 8);
STORED_FIELD(RowRange, last, 8, 8);

/// The key of a row in the branches above it.
[[nodiscard]] inline std::string row_key(RowId id) {
  std::string key;
  append_big_endian(key, id);
  return key;
}

namespace tag {
inline constexpr std::int64_t number = 0;
inline constexpr std::int64_t null = 1;
/// Plus the length of the string.
inline constexpr std::int64_t string = 2;
}  // namespace tag

namespace column_flag {
inline constexpr std::uint8_t numbers = 1;
inline constexpr std::uint8_t tags = 2;
/// Its numbers, but for zero, refer to something that counts its references.
inline constexpr std::uint8_t counted = 4;
}  // namespace column_flag

/// The cells of one column for some rows.
struct Cells {
  std::span<const std::int64_t> numbers{};      ///< One for each row, whatever its tag.
  std::span<const std::int64_t> tags{};         ///< Empty if all are numbers.
  std::span<const std::string_view> strings{};  ///< Empty if none is a string.
  bool counted = false;
};

/// Owns what a Cells points to, but for the bytes of the strings.
struct CellBuffer {
  std::vector<std::int64_t> numbers;
  std::vector<std::int64_t> tags;
  std::vector<std::string_view> strings;
};

/// One cell, whose string someone else owns.
struct CellView {
  std::int64_t tag = tag::null;
  std::int64_t number = 0;
  std::string_view bytes{};
  bool counted = false;
};

/// One cell, with a copy of its string.
struct Cell {
  std::int64_t tag = tag::null;
  std::int64_t number = 0;
  std::string bytes{};

  friend bool operator==(const Cell&, const Cell&) = default;
};

struct PageColumn {
  PackedColumn numbers;
  PackedColumn tags = PackedColumn::constant(tag::null);
  std::string_view strings;
  bool counted = false;

  [[nodiscard]] bool all_numbers() const { return tags.bounds().max == tag::number; }
  /// The bytes of the strings of `count` rows from `first`.
  [[nodiscard]] std::string_view strings_of(std::size_t first, std::size_t count) const;
  [[nodiscard]] Cells decode(std::size_t first, std::size_t count, CellBuffer& buffer) const;
  [[nodiscard]] CellView cell(std::size_t position) const;
};

struct RowPageHeader {
  PageHeader page{.kind = PageKind::rows};
  std::uint16_t columns = 0;
  std::uint16_t size = sizeof(RowPageHeader);  ///< The bytes in use, this header included.
  RowId first_id = 0;
  /// No row here has ever had this id or a later one. In the last leaf, it is the next to be given.
  RowId next_id = 1;
};
STORED_SIZE(RowPageHeader, 40);
STORED_FIELD(RowPageHeader, page, 0, 20);
STORED_FIELD(RowPageHeader, columns, 20, 2);
STORED_FIELD(RowPageHeader, size, 22, 2);
STORED_FIELD(RowPageHeader, first_id, 24, 8);
STORED_FIELD(RowPageHeader, next_id, 32, 8);

[[nodiscard]] inline RowPageHeader row_header(const char* page) {
  return load<RowPageHeader>(page);
}
/// The bytes of a row page that are in use.
[[nodiscard]] inline std::string_view row_page_bytes(const char* page) {
  return {page, row_header(page).size};
}

[[nodiscard]] inline bool is_row_marked(std::string_view marks, std::size_t position) {
  return ((static_cast<std::uint8_t>(marks[position / 8]) >> (position % 8)) & 1) != 0;
}

/// A parsed view of a row page. It stays valid for as long as the bytes do.
class RowPage {
 public:
  /// For bytes that we made, or that have passed checked().
  explicit RowPage(std::string_view bytes);
  explicit RowPage(const char* page) : RowPage(row_page_bytes(page)) {}
  [[nodiscard]] static std::optional<RowPage> checked(std::string_view bytes);
  /// Copies some columns of a page, given by ascending numbers, to `to`, and views that. The other
  /// columns seem to be NULL, and the copy is no page in itself. If `next` is given, the same parts
  /// of the page there are prefetched, for neighbours tend to be laid out alike.
  [[nodiscard]] static RowPage copy_columns(const char* page, std::span<const std::size_t> wanted,
                                            ScratchPage& to, const char* next);

  [[nodiscard]] const RowPageHeader& header() const { return header_; }
  [[nodiscard]] std::size_t rows() const { return header_.page.count; }
  [[nodiscard]] std::span<const PageColumn> columns() const { return columns_; }
  /// All NULL if the page has no such column.
  [[nodiscard]] const PageColumn& column(std::size_t number) const {
    return number < columns_.size() ? columns_[number] : all_null;
  }

  [[nodiscard]] std::span<const RowRange> ids() const { return ids_; }
  /// The ids of `count` rows from `first`, appended as ranges.
  void append_ids(std::size_t first, std::size_t count, std::vector<RowRange>& out) const;
  [[nodiscard]] RowId id_at(std::size_t position) const;
  /// How many rows have an id less than this.
  [[nodiscard]] std::size_t rank(RowId id) const;
  [[nodiscard]] std::optional<std::size_t> find(RowId id) const;

  [[nodiscard]] bool deleted(std::size_t position) const { return is_row_marked(marks_, position); }
  /// Sets or clears the marks of the rows in a range. `page` is the bytes that this views.
  void mark(char* page, RowRange range, bool deleted) const;

 private:
  static constexpr PageColumn all_null{};

  RowPage() = default;
  [[nodiscard]] bool parse(std::string_view bytes);
  /// All that comes before the columns.
  void parse_rows(ByteReader& in);
  [[nodiscard]] bool consistent() const;

  RowPageHeader header_;
  std::vector<RowRange> ids_;
  std::string_view marks_;
  std::vector<PageColumn> columns_;
};

/// Where one id stands in a page, for work on one row, which needs no RowPage. It views the page.
struct RowPlace {
  bool found = false;
  std::size_t position = 0;  ///< If it is not found, past the last row.
  RowRange last_range;
  std::string_view last_count;  ///< The bytes that give the length of that range.
  std::string_view marks;
  std::string_view columns;

  [[nodiscard]] bool deleted() const {
    return position / 8 < marks.size() && is_row_marked(marks, position);
  }
};

/// For bytes that we made, or that have passed RowPage::checked().
[[nodiscard]] RowPlace find_place(std::string_view page, RowId id);
/// The cells of a row that was found, as far as its page has columns.
[[nodiscard]] std::vector<CellView> cells_at(const char* page, const RowPlace& place);

/// Adds a range to an ascending list, joining it to the last if they touch.
inline void append_range(std::vector<RowRange>& ranges, RowRange range) {
  if (!ranges.empty() && ranges.back().last + 1 == range.first) {
    ranges.back().last = range.last;
  } else {
    ranges.push_back(range);
  }
}

}  // namespace espalier::btree
