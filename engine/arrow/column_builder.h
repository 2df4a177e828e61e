#pragma once

#include "engine/arrow/record_batch.h"
#include "engine/arrow/scan_plan.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine::arrow {

/// Gathers one column of successive batches. Rows are first staged in memory that is reused, so
/// that a batch can be cut to size, and its buffers allocated once and exactly. For one thread at a
/// time, and of no further use after an error.
class ColumnBuilder {
 public:
  ColumnBuilder() = default;
  ColumnBuilder(const ColumnBuilder&) = delete;
  ColumnBuilder& operator=(const ColumnBuilder&) = delete;
  virtual ~ColumnBuilder() = default;

  /// Stages rows of a page, and returns how many. It stops early, though never before the first
  /// row, once it has had to load `allowance` bytes.
  [[nodiscard]] virtual Result<std::size_t> add(const Selection& rows, std::size_t allowance) = 0;
  /// Stages one value, which is NULL or of the column's type. `id` serves for errors.
  [[nodiscard]] virtual Status add(const Value& value, RowId id) = 0;
  /// Drops all but the first staged rows.
  virtual void truncate(std::size_t rows) = 0;

  /// The total length of the staged rows' strings.
  [[nodiscard]] virtual std::size_t string_bytes() const { return 0; }
  /// The bytes that were loaded for this batch, including those of rows that were dropped.
  [[nodiscard]] virtual std::size_t loaded_bytes() const { return 0; }

  /// Places the buffers for the staged rows in the batch.
  [[nodiscard]] virtual ColumnLayout lay_out(RecordBatch& batch) = 0;
  /// Fills those buffers, and starts a new batch.
  virtual void write(const ColumnLayout& layout, char* block) = 0;
};

// The plan, of which the field is a part, must outlive these builders.
[[nodiscard]] std::unique_ptr<ColumnBuilder> make_number_builder(const ScanPlan& plan,
                                                                 const Field& field);
/// It keeps about `cache_bytes` of dictionary values from one batch to the next.
[[nodiscard]] std::unique_ptr<ColumnBuilder> make_string_builder(const ScanPlan& plan,
                                                                 const Field& field,
                                                                 std::size_t cache_bytes);

/// Writes a padded bitmap that has a bit set for each item that passes the test.
template <class Item, class Test>
void write_bitmap(char* to, const std::vector<Item>& items, const Test& test) {
  for (std::size_t first = 0; first < items.size(); first += 8) {
    const std::size_t count = std::min<std::size_t>(8, items.size() - first);
    unsigned bits = 0;
    for (std::size_t i = 0; i < count; ++i) bits |= (test(items[first + i]) ? 1U : 0U) << i;
    *to++ = static_cast<char>(bits);
  }
  RecordBatch::pad(to);
}

}  // namespace espalier::engine::arrow
