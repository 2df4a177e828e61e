// A *row page* is the leaf of a table. It stores its rows column by column:
//
//   RowPageHeader
//   row ids        ascending ranges. The first starts at header.first_id and is a varint count;
//                  each later one is a varint of ids skipped and a varint count
//   delete marks   one bit for each row, lowest bit first
//   columns        one after another
//
// A cell is a number, NULL, or a short string of bytes, and its *tag* says which. A dictionary id
// is a number too. From format 2 on, a cell may also be *templated*: its number is then the
// dictionary id of a template, and it has variables that fill the template's gaps. A column is:
//
//   flags          1 byte (column_flag)
//   numbers        a packed column (encoding/packed_column.h), if any cell has a number
//   tags           a packed column, unless every cell is a number
//   strings        a varint length and the strings end to end, present if the tags are
//   variables      a varint length and a block (encoding/variables/variable_block.h), if any cell
//                  has variables
//
// A row's *position* is its index in the page, counting delete-marked rows. A page has no free
// space inside it, so adding a row means rebuilding it (row_page_builder.h) or moving its bytes
// apart (btree/log/row_splice.h). A page may have fewer columns than its table, and the missing
// ones are NULL, which is why adding a column rewrites nothing. Log records carry rows in this same
// form.
//
// Nothing here latches. For a cached page, the caller holds its latch while it uses any view.
#pragma once

#include <espalier/table.h>

#include <forward_list>
#include <map>
#include <optional>
#include <vector>

#include "base/stored_layout.h"
#include "btree/page/page_header.h"
#include "encoding/packed_column.h"
#include "encoding/variables/variable_block.h"

namespace espalier::btree {

using encoding::Bounds;
using encoding::PackedColumn;
using encoding::PackedColumnWriter;
using encoding::VariableIndex;
using encoding::Variables;

/// One new value can widen a packed column for every row, so a page holds no more rows than this,
/// however small they are.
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
inline constexpr std::int64_t templated = -1;
inline constexpr std::int64_t number = 0;
inline constexpr std::int64_t null = 1;
/// The tag of a string is this plus the string's length.
inline constexpr std::int64_t string = 2;

[[nodiscard]] constexpr bool has_number(std::int64_t cell_tag) { return cell_tag <= number; }
}  // namespace tag

namespace column_flag {
inline constexpr std::uint8_t numbers = 1;
inline constexpr std::uint8_t tags = 2;
/// The column's numbers, other than zero, are dictionary ids whose references are counted. So
/// are the words among its variables.
inline constexpr std::uint8_t counted = 4;
inline constexpr std::uint8_t variables = 8;
}  // namespace column_flag

/// The cells of one column for some rows.
struct Cells {
  std::span<const std::int64_t> numbers{};      ///< One for each row, whatever its tag.
  std::span<const std::int64_t> tags{};         ///< Empty if all are numbers.
  std::span<const std::string_view> strings{};  ///< Empty if none is a string.
  bool counted = false;
  /// For writing only: one for each row, or empty if none is templated.
  std::span<const Variables> variables{};
};

/// Owns the arrays that a Cells points to. The bytes of the strings stay in the page.
struct CellBuffer {
  std::vector<std::int64_t> numbers;
  std::vector<std::int64_t> tags;
  std::vector<std::string_view> strings;
};

/// One cell, whose string or variables someone else owns.
struct CellView {
  std::int64_t tag = tag::null;
  std::int64_t number = 0;
  std::string_view bytes{};
  bool counted = false;
  Variables variables{};
};

/// One cell, with a copy of its string or variables.
struct Cell {
  std::int64_t tag = tag::null;
  std::int64_t number = 0;
  std::string bytes{};
  std::vector<std::uint64_t> variables{};
  std::size_t words = 0;

  friend bool operator==(const Cell&, const Cell&) = default;
};

/// A view of one column of a row page. By default every cell is NULL.
struct PageColumn {
  PackedColumn numbers;
  PackedColumn tags = PackedColumn::constant(tag::null);
  std::string_view strings;
  bool counted = false;
  std::string_view variables{};

  [[nodiscard]] bool all_numbers() const {
    return tags.bounds().min == tag::number && tags.bounds().max == tag::number;
  }
  [[nodiscard]] bool may_be_templated() const { return tags.bounds().min == tag::templated; }
  /// Returns each row's template, or zero for a row that has none.
  [[nodiscard]] std::vector<std::int64_t> template_ids(std::size_t rows) const;
  /// How many rows before `position` have this template.
  [[nodiscard]] std::size_t rank_in_template(std::int64_t id, std::size_t position) const;
  /// The bytes of the strings of `count` rows from `first`.
  [[nodiscard]] std::string_view strings_of(std::size_t first, std::size_t count) const;
  [[nodiscard]] Cells decode(std::size_t first, std::size_t count, CellBuffer& buffer) const;
  /// Leaves out the cell's variables.
  [[nodiscard]] CellView cell(std::size_t position) const;
};

struct RowPageHeader {
  PageHeader page{.kind = PageKind::rows};
  std::uint16_t columns = 0;
  std::uint16_t size = sizeof(RowPageHeader);  ///< The bytes in use, this header included.
  RowId first_id = 0;
  /// No row of this page has ever had this id or a later one. In the last leaf, it is the id that
  /// the next row gets.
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

/// A parsed view of a row page. It stays valid for as long as the bytes do. One thread uses it at a
/// time.
class RowPage {
 public:
  /// These are for bytes that we built ourselves, or that have passed checked().
  explicit RowPage(std::string_view bytes);
  explicit RowPage(const char* page) : RowPage(row_page_bytes(page)) {}
  /// Parses and validates bytes from disk. Returns nothing if they are not a sound row page.
  [[nodiscard]] static std::optional<RowPage> checked(std::string_view bytes);
  /// Parses bytes from disk without looking at any planes, which need not be filled yet. Only the
  /// wanted columns, whose numbers ascend, are kept, and the others read as NULL. No cell may be
  /// read until consistent() has returned true.
  [[nodiscard]] static std::optional<RowPage> outlined(std::string_view bytes,
                                                       std::span<const std::size_t> wanted);
  /// The same, keeping every column.
  [[nodiscard]] static std::optional<RowPage> outlined(std::string_view bytes);
  /// For an outlined page whose planes have been filled: takes a column's variables as they were
  /// stored (encoding/variables/variable_codec.h), and the gap that was left for their block. If
  /// `lazily`, the gap may stay empty until unpack_variables().
  [[nodiscard]] Status take_variables(std::size_t number, std::string_view encoded,
                                      std::span<char> gap, bool lazily);
  /// Whether the row ids, delete marks and cells agree with the header and with each other.
  [[nodiscard]] bool consistent() const;
  /// Copies the wanted columns of a page, whose numbers ascend, into `to`, and returns a view of
  /// the copy. The other columns read as NULL, and the bytes in `to` are not a row page themselves.
  /// If `next` is not null, the same offsets of the page there are prefetched, because neighbouring
  /// pages tend to be laid out alike.
  [[nodiscard]] static RowPage copy_columns(const char* page, std::span<const std::size_t> wanted,
                                            ScratchPage& to, const char* next);

  [[nodiscard]] const RowPageHeader& header() const { return header_; }
  [[nodiscard]] std::size_t rows() const { return header_.page.count; }
  [[nodiscard]] std::span<const PageColumn> columns() const { return columns_; }
  /// Returns a column of NULLs if the page has no such column.
  [[nodiscard]] const PageColumn& column(std::size_t number) const {
    return number < columns_.size() ? columns_[number] : all_null;
  }
  /// Says where the variables of each row of a column are. It is worked out on first use. If the
  /// page came from unpack_columns(), call unpack_variables() first.
  [[nodiscard]] const VariableIndex& variables(std::size_t number) const;
  /// Decodes and checks the column's variables, if that has been put off.
  [[nodiscard]] Status unpack_variables(std::size_t number) const;

  // These three need no unpack_variables(), so a search pays only for the slots that it tests.

  /// Like variables(), but only for the group and rank of each row.
  [[nodiscard]] const VariableIndex& rows_by_group(std::size_t number) const;
  /// The groups of that index with their numbers of variables and words, but perhaps no slots.
  [[nodiscard]] std::span<const encoding::VariableGroup> groups(std::size_t number) const;
  /// Returns slots that those groups have. They point into the page or into `room`.
  [[nodiscard]] Result<std::vector<encoding::Slot>> slots(std::size_t number,
                                                          std::span<const encoding::SlotName> names,
                                                          std::vector<std::uint64_t>& room) const;

  [[nodiscard]] std::span<const RowRange> ids() const { return ids_; }
  /// Appends the ids of `count` rows from position `first` to `out`, as ranges.
  void append_ids(std::size_t first, std::size_t count, std::vector<RowRange>& out) const;
  [[nodiscard]] RowId id_at(std::size_t position) const;
  /// How many rows have an id less than this.
  [[nodiscard]] std::size_t rank(RowId id) const;
  [[nodiscard]] std::optional<std::size_t> find(RowId id) const;

  [[nodiscard]] bool deleted(std::size_t position) const { return is_row_marked(marks_, position); }
  /// Sets or clears the delete marks of the rows in a range. `page` must be the bytes that this
  /// object views.
  void mark(char* page, RowRange range, bool deleted) const;

 private:
  /// Variables whose decoding has been put off.
  struct StoredVariables {
    std::string encoded;
    std::span<char> gap;
    std::vector<encoding::VariableGroup> groups;
    bool unpacked = false;
  };

  static constexpr PageColumn all_null{};

  RowPage() = default;
  [[nodiscard]] bool parse(std::string_view bytes);
  /// Parses the header, the row ids and the delete marks.
  void parse_rows(ByteReader& in);
  /// Returns the column's entry in variables_. A new one has no block attached.
  [[nodiscard]] VariableIndex& index_of(std::size_t number) const;
  [[nodiscard]] bool has_sound_variables(std::size_t number) const;
  /// Attaches the column's block to its index, and returns whether it is sound.
  [[nodiscard]] bool attach_checked(std::size_t number) const;
  /// Returns null unless the column's variables have yet to be decoded.
  [[nodiscard]] StoredVariables* still_stored(std::size_t number) const;
  [[nodiscard]] Status fill_gap(std::size_t number, std::string_view encoded,
                                std::span<char> gap) const;

  RowPageHeader header_;
  std::vector<RowRange> ids_;
  std::string_view marks_;
  std::vector<PageColumn> columns_;
  mutable std::map<std::size_t, VariableIndex> variables_;  // By column.
  mutable std::map<std::size_t, StoredVariables> stored_variables_;
};

/// The place of one row id in a page. Work on a single row uses this to avoid the cost of parsing a
/// whole RowPage. It points into the page.
struct RowPlace {
  bool found = false;
  std::size_t position = 0;  ///< If the id is not found, this is past the last row.
  RowRange last_range;
  std::string_view last_count;  ///< The varint that holds the length of last_range.
  std::string_view marks;
  std::string_view columns;

  [[nodiscard]] bool deleted() const {
    return position / 8 < marks.size() && is_row_marked(marks, position);
  }
};

/// Looks for an id in bytes that we built ourselves, or that have passed RowPage::checked().
[[nodiscard]] RowPlace find_place(std::string_view page, RowId id);
/// The cells of one row. Their strings stay in the page.
struct RowCells {
  std::vector<CellView> cells{};
  std::forward_list<std::vector<std::uint64_t>> variables{};  ///< Owns those of the cells.
};
/// Returns the cells of a row that was found, for as many columns as its page has.
[[nodiscard]] RowCells cells_at(const char* page, const RowPlace& place);

/// Adds a range to an ascending list, joining it to the last if they touch.
inline void append_range(std::vector<RowRange>& ranges, RowRange range) {
  if (!ranges.empty() && ranges.back().last + 1 == range.first) {
    ranges.back().last = range.last;
  } else {
    ranges.push_back(range);
  }
}

}  // namespace espalier::btree
