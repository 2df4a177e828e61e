#pragma once

#include <espalier/table.h>

#include <unordered_map>

#include "btree/page/row_page.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// One or more rows of a page.
struct Selection {
  const btree::RowPage* page;
  std::size_t first;
  std::span<const std::uint16_t> offsets;  ///< From `first`, ascending.

  [[nodiscard]] std::size_t size() const { return offsets.size(); }
  /// The position of the first row, and how many there are from there to the last.
  [[nodiscard]] std::size_t start() const { return first + offsets.front(); }
  [[nodiscard]] std::size_t extent() const { return offsets.back() - offsets.front() + 1U; }
  [[nodiscard]] Selection after(std::size_t rows) const {
    return {page, first, offsets.subspan(rows)};
  }
};

[[nodiscard]] std::unexpected<Error> damaged_column(const Relation& table, std::size_t column,
                                                    std::string_view what);
[[nodiscard]] std::unexpected<Error> bytes_for_number(const Relation& table, std::size_t column);
/// Value::number(), in a fixed-size column that has a dictionary.
[[nodiscard]] Result<std::int64_t> number_of_bytes(const Relation& table, std::size_t column,
                                                   std::string_view bytes);
/// For an id that was found in a row.
[[nodiscard]] Status read_dictionary_value(const Relation& table, std::size_t column,
                                           std::int64_t id, std::string& value);

/// One whole row. It uses the cells for room.
[[nodiscard]] Result<Row> decode_row(const Relation& table, std::span<btree::Cell> cells);

/// Turns the cells of some columns back into values. It remembers dictionary values, up to a bound,
/// so it is used within one transaction.
class RowDecoder {
 public:
  RowDecoder(RelationPtr table, std::span<const std::size_t> columns);

  /// Decodes `count` rows from `first`, or fewer, but at least one, if their values are very large.
  /// Returns how many it got through. batch() then has those of them that are not deleted.
  [[nodiscard]] Result<std::size_t> decode(const btree::RowPage& page, std::size_t first,
                                           std::size_t count);
  /// As above, for just these rows.
  [[nodiscard]] Result<std::size_t> decode(const Selection& rows);
  /// Valid until the next decode(), and while the page's bytes are.
  [[nodiscard]] Batch batch() const { return {ids_, views_}; }

 private:
  struct Output {
    std::size_t column;
    btree::CellBuffer cells{};
    std::vector<std::int64_t> numbers{};
    std::vector<std::string_view> strings{};
    std::vector<std::uint8_t> nulls{};
    std::unordered_map<std::int64_t, std::string> known_values{};
  };

  [[nodiscard]] Type type_of(const Output& output) const {
    return table_->definition.columns[output.column].column.type;
  }
  /// Decodes live_, and may shorten it.
  [[nodiscard]] Status decode_live(const btree::RowPage& page, std::size_t first,
                                   std::size_t count);
  void list_ids(const btree::RowPage& page, std::size_t first);
  [[nodiscard]] Status decode_numbers(Output& output, const btree::Cells& cells);
  /// May shorten live_.
  [[nodiscard]] Status decode_bytes(Output& output, const btree::Cells& cells);
  [[nodiscard]] Status turn_bytes_into_numbers(Output& output);
  [[nodiscard]] Result<std::string_view> value_of(Output& output, std::int64_t id);
  void publish();

  RelationPtr table_;
  std::vector<Output> outputs_;
  std::vector<std::uint16_t> live_;  // The rows of the batch, as offsets from `first`.
  std::vector<RowId> ids_;
  std::vector<ColumnView> views_;
  std::size_t known_bytes_ = 0;
};

}  // namespace espalier::engine
