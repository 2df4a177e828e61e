#pragma once

#include "engine/query/kernels.h"
#include "engine/query/number_cache.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// One column of some rows, as 64-bit numbers that filters and aggregates can work on directly.
struct ColumnCells {
  // In a text or blob column, a number is a dictionary id or one of these.
  static constexpr std::int64_t null_id = 0;
  static constexpr std::int64_t in_row =
      -1;  ///< A string in the row, or a template and its variables.

  /// One number for each row. It is zero for NULL.
  std::span<const std::int64_t> numbers{};
  /// NULL flags, for fixed-size types only. It may be empty if no row is NULL.
  std::span<const std::uint8_t> nulls{};
  /// Whether any row's number may be `in_row`. CellReader::text() gives the bytes of such a row.
  bool any_in_row = false;

  [[nodiscard]] bool is_null(std::size_t row) const { return !nulls.empty() && nulls[row] != 0; }
  [[nodiscard]] bool is_in_row(std::size_t row) const {
    return any_in_row && numbers[row] == in_row;
  }
};

/// Reads one column from successive pages. Unlike RowDecoder, it does not look up the dictionary
/// ids of texts and blobs. Each result is valid until the next call, and may point into the page.
class CellReader {
 public:
  /// Whether floats keep their stored form or are normalized by ordered_float().
  enum class Floats : bool { as_stored, ordered };

  CellReader(const Relation& table, std::size_t column, const Kernels& kernels,
             Floats floats = Floats::ordered);

  /// Returns the page's column, after checking that its cells are of kinds that the column allows.
  [[nodiscard]] Result<const btree::PageColumn*> column_of(const btree::RowPage& page) const;
  [[nodiscard]] Result<ColumnCells> read(const btree::RowPage& page, std::size_t first,
                                         std::size_t count);
  [[nodiscard]] Result<ColumnCells> read(const Selection& rows);
  /// Returns the bytes of a row of the last read whose number is `in_row`. They are valid until the
  /// next call.
  [[nodiscard]] Result<std::string_view> text(std::size_t row);
  [[nodiscard]] bool is_templated(std::size_t row) const {
    return tags_[place_of(row)] == btree::tag::templated;
  }

 private:
  /// Where a row of the last read is in tags_ and strings_.
  [[nodiscard]] std::size_t place_of(std::size_t row) const {
    return offsets_.empty() ? row : offsets_[row] - offsets_.front();
  }
  /// Reads only the selected rows of a column that holds nothing but numbers.
  [[nodiscard]] Result<ColumnCells> pick(const encoding::PackedColumn& numbers,
                                         const Selection& rows);
  [[nodiscard]] Status check_cells(const btree::PageColumn& column, std::size_t rows) const;
  void mark_other_cells(const btree::PageColumn& column, std::size_t first);
  [[nodiscard]] Status turn_ids_into_numbers(NumberCache& cache);

  const Relation* table_;
  std::size_t column_;
  const Kernels* kernels_;
  bool has_dictionary_;
  bool orders_floats_;
  std::optional<NumberCache> cache_;         // For a fixed-size column with a dictionary.
  std::optional<TemplateReader> templates_;  // For a text or blob column.
  TextBuffer text_;
  std::size_t first_ = 0;                   // The position in the page of tags_[0] and strings_[0].
  std::span<const std::uint16_t> offsets_;  // Those of the last Selection, unless it had no holes.
  std::vector<std::int64_t> numbers_;
  std::vector<std::int64_t> tags_;
  std::vector<std::uint8_t> nulls_;
  std::vector<std::string_view> strings_;
};

}  // namespace espalier::engine
