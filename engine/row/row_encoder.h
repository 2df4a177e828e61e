// Validates the values that a caller supplies and turns them into cells (see cell_coding.h).
//
// Encoding may insert values into dictionaries, so the caller must hold no page latch. It must have
// a transaction open: a new value has no references until its row is stored, and only an open
// transaction keeps the garbage collector from removing it in between.

#pragma once

#include <forward_list>
#include <span>
#include <vector>

#include "btree/page/row_page.h"
#include "engine/catalog/catalog.h"
#include "engine/row/template_encoder.h"

namespace espalier::engine {

/// Validates one row, and returns a value for every column of the table. Missing trailing values
/// become NULL. Text is accepted for a blob, and an integer for a float that equals it exactly.
[[nodiscard]] Result<std::vector<Value>> fit_row(const Definition& table,
                                                 std::span<const Value> row);

struct EncodedRow {
  std::vector<btree::CellView> cells;
  /// Owns the numbers whose bytes the cells point at. A list keeps their addresses stable.
  std::forward_list<std::int64_t> numbers{};
  std::forward_list<TemplateEncoder> templates{};  ///< Owns the variables of templated cells.
};

/// Encodes a row that fit_row() returned. The cells point into the values, which must outlive them.
/// `weight` is how many rows this one counts for in the choice of storage (see StorageChoice).
[[nodiscard]] Result<EncodedRow> encode_row(const Relation& table, std::span<const Value> row,
                                            std::uint64_t weight);

/// Validates a batch and returns its number of rows. Unlike fit_row(), it converts no types.
[[nodiscard]] Result<std::size_t> validate_batch(const Definition& table,
                                                 std::span<const ColumnView> columns);

/// Encodes batches column by column, reusing its buffers from one call to the next.
class RowEncoder {
 public:
  explicit RowEncoder(const Relation& table);

  /// Encodes `count` rows, starting at `first`, of a batch that validate_batch() accepted. The
  /// cells point into the batch and are valid until the next call.
  [[nodiscard]] Result<std::span<const btree::Cells>> encode(std::span<const ColumnView> columns,
                                                             std::size_t first, std::size_t count);

 private:
  [[nodiscard]] Status encode_bytes(std::size_t column, const ColumnView& values);
  /// Encodes a range of rows that all get the same storage: in the row or in the dictionary.
  [[nodiscard]] Status encode_chunk(std::size_t column, const ColumnView& values, std::size_t first,
                                    std::size_t count);
  /// Makes string cells of the values that fit in a row; longer ones still go to the dictionary.
  /// With `hash`, it records their hashes, from which automatic storage learns whether values
  /// repeat.
  void keep_in_row(const ColumnView& values, std::span<std::int64_t> ids,
                   std::span<std::int64_t> tags, bool hash);

  const Relation& table_;
  const std::size_t max_string_bytes_;
  std::vector<btree::CellBuffer> buffers_;
  std::map<std::size_t, TemplateEncoder> templates_;  // By column.
  std::vector<btree::Cells> cells_;
  std::vector<std::uint64_t> hashes_;
};

}  // namespace espalier::engine
