#pragma once

#include "engine/query/kernels.h"
#include "engine/query/number_cache.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// One column of some rows, as 64-bit numbers that filters and aggregates can work on directly.
struct ColumnCells {
  // In a text or blob column, a number is a dictionary id or one of these.
  static constexpr std::int64_t null_id = 0;
  static constexpr std::int64_t in_row = -1;

  /// One number for each row. It is zero for NULL.
  std::span<const std::int64_t> numbers{};
  /// NULL flags, for fixed-size types only. It may be empty if no row is NULL.
  std::span<const std::uint8_t> nulls{};
  /// The bytes of the rows whose number is `in_row`. It may be empty if there are none.
  std::span<const std::string_view> strings{};

  [[nodiscard]] bool is_null(std::size_t row) const { return !nulls.empty() && nulls[row] != 0; }
  [[nodiscard]] bool is_in_row(std::size_t row) const {
    return !strings.empty() && numbers[row] == in_row;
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

 private:
  [[nodiscard]] Status check_cells(const btree::PageColumn& column, std::size_t rows) const;
  void mark_other_cells(const btree::PageColumn& column, std::size_t first);
  [[nodiscard]] Status turn_ids_into_numbers(NumberCache& cache);

  const Relation* table_;
  std::size_t column_;
  const Kernels* kernels_;
  bool has_dictionary_;
  bool orders_floats_;
  std::optional<NumberCache> cache_;  // For a fixed-size column with a dictionary.
  std::vector<std::int64_t> numbers_;
  std::vector<std::int64_t> tags_;
  std::vector<std::uint8_t> nulls_;
  std::vector<std::string_view> strings_;
};

}  // namespace espalier::engine
