#pragma once

#include <forward_list>
#include <span>
#include <vector>

#include "btree/page/row_page.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// Checks one row against a table. Returns a value for every column, NULL or of the column's type.
[[nodiscard]] Result<std::vector<Value>> fit_row(const Definition& table,
                                                 std::span<const Value> row);

struct EncodedRow {
  std::vector<btree::CellView> cells;
  std::forward_list<std::int64_t> numbers{};  ///< Those whose bytes a cell may view.
};

/// As RowEncoder, for what fit_row() gave. The cells view the values' bytes.
[[nodiscard]] Result<EncodedRow> encode_row(const Relation& table, std::span<const Value> row);

/// Checks a batch against a table. Returns its number of rows.
[[nodiscard]] Result<std::size_t> validate_batch(const Definition& table,
                                                 std::span<const ColumnView> columns);

/// Turns values into cells, adding them to dictionaries on the way. Used within a transaction.
class RowEncoder {
 public:
  explicit RowEncoder(const Relation& table);

  /// Encodes some rows of a valid batch. The cells last until the next call, and need the batch.
  [[nodiscard]] Result<std::span<const btree::Cells>> encode(std::span<const ColumnView> columns,
                                                             std::size_t first, std::size_t count);

 private:
  [[nodiscard]] Status encode_bytes(std::size_t column, const ColumnView& values);
  /// Fills in one chunk of the column's buffer.
  [[nodiscard]] Status encode_chunk(std::size_t column, const ColumnView& values, std::size_t first,
                                    std::size_t count);
  /// Makes string cells of the values that are short enough, and notes their hashes if asked.
  void keep_in_row(const ColumnView& values, std::span<std::int64_t> ids,
                   std::span<std::int64_t> tags, bool hash);

  const Relation& table_;
  const std::size_t max_string_bytes_;
  std::vector<btree::CellBuffer> buffers_;
  std::vector<btree::Cells> cells_;
  std::vector<std::uint64_t> hashes_;
};

}  // namespace espalier::engine
