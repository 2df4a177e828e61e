// Turns the cells of row pages back into values, looking up dictionary ids on the way.
// cell_coding.h describes the cells. A look-up may read pages, so callers decode a private copy of
// the row page and hold no page latch.

#pragma once

#include <espalier/table.h>

#include <unordered_map>

#include "btree/page/row_page.h"
#include "engine/catalog/catalog.h"
#include "engine/row/template_reader.h"

namespace espalier::engine {

/// A subset of the rows of one page. It is never empty.
struct Selection {
  const btree::RowPage* page;
  std::size_t first;
  std::span<const std::uint16_t> offsets;  ///< Ascending positions, relative to `first`.

  [[nodiscard]] std::size_t size() const { return offsets.size(); }
  /// The position in the page of the first selected row.
  [[nodiscard]] std::size_t start() const { return first + offsets.front(); }
  /// The number of rows from the first selected row to the last, including those not selected.
  [[nodiscard]] std::size_t extent() const { return offsets.back() - offsets.front() + 1U; }
  /// The same selection without its first `rows` rows.
  [[nodiscard]] Selection after(std::size_t rows) const {
    return {page, first, offsets.subspan(rows)};
  }
};

/// Makes a `corrupt` error that names the table and column. `what` completes the sentence.
[[nodiscard]] std::unexpected<Error> damaged_column(const Relation& table, std::size_t column,
                                                    std::string_view what);
[[nodiscard]] std::unexpected<Error> bytes_for_number(const Relation& table, std::size_t column);
/// Returns the Value::number() that `bytes` stand for, in a fixed-size column with a dictionary.
[[nodiscard]] Result<std::int64_t> number_of_bytes(const Relation& table, std::size_t column,
                                                   std::string_view bytes);
/// Looks up an id that was found in a row. Such an id must exist, so its absence is corruption.
[[nodiscard]] Status read_dictionary_value(const Relation& table, std::size_t column,
                                           std::int64_t id, std::string& value);

/// Decodes one whole row. Columns past the end of `cells` are NULL. The cells are modified, because
/// they serve as buffers for dictionary values.
[[nodiscard]] Result<Row> decode_row(const Relation& table, std::span<btree::Cell> cells);

/// Decodes chosen columns into batches, and caches a bounded amount of dictionary values. The
/// garbage collector may remove a value once the transactions that saw its id have ended, so a
/// decoder must not outlive its transaction.
class RowDecoder {
 public:
  RowDecoder(RelationPtr table, std::span<const std::size_t> columns);

  /// Decodes `count` rows starting at position `first`, and returns how many it consumed. It stops
  /// early if the values are very large, but always consumes at least one row. Afterwards, batch()
  /// holds the consumed rows that are not delete-marked.
  [[nodiscard]] Result<std::size_t> decode(const btree::RowPage& page, std::size_t first,
                                           std::size_t count);
  /// Decodes the selected rows, and returns how many it consumed. It too may stop early.
  [[nodiscard]] Result<std::size_t> decode(const Selection& rows);
  /// The result is valid until the next decode(), and may point into the page.
  [[nodiscard]] Batch batch() const { return {ids_, views_}; }

 private:
  /// The buffers and the cached dictionary values of one column.
  struct Output {
    std::size_t column;
    TemplateReader templates;
    TextBuffer texts{};  // Those of the batch's templated cells.
    btree::CellBuffer cells{};
    std::vector<std::int64_t> numbers{};
    std::vector<std::string_view> strings{};
    std::vector<std::uint8_t> nulls{};
    std::unordered_map<std::int64_t, std::string> known_values{};
  };

  [[nodiscard]] Type type_of(const Output& output) const {
    return table_->definition.columns[output.column].column.type;
  }
  /// Decodes the rows listed in live_. It truncates live_ if their values take too much memory.
  [[nodiscard]] Status decode_live(const btree::RowPage& page, std::size_t first,
                                   std::size_t count);
  void list_ids(const btree::RowPage& page, std::size_t first);
  [[nodiscard]] Status decode_numbers(Output& output, const btree::Cells& cells);
  /// Truncates live_ if the cached values reach their limit.
  [[nodiscard]] Status decode_bytes(Output& output, const btree::Cells& cells);
  /// Fills in the templated cells that decode_bytes() left. It too may truncate live_.
  [[nodiscard]] Status decode_templated(Output& output, const btree::Cells& cells,
                                        const btree::RowPage& page, std::size_t first);
  [[nodiscard]] Status turn_bytes_into_numbers(Output& output);
  [[nodiscard]] Result<std::string_view> value_of(Output& output, std::int64_t id);
  /// Points views_ at the decoded columns, cut to the final length of live_.
  void publish();

  RelationPtr table_;
  std::vector<Output> outputs_;
  std::vector<std::uint16_t> live_;  // The rows of the batch, as offsets from `first`.
  std::vector<RowId> ids_;
  std::vector<ColumnView> views_;
  std::size_t known_bytes_ = 0;
  std::size_t text_share_ = 0;  // The limit on the `texts` of each output, in this batch.
};

}  // namespace espalier::engine
