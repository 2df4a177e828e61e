#pragma once

#include "engine/arrow/column_builder.h"

namespace espalier::engine::arrow {

/// Builds batches within the plan's limits on rows and bytes. It caches dictionary values, so it
/// may be given pages only during its transaction. For one thread at a time, and of no further use
/// after an error.
class BatchBuilder {
 public:
  /// The plan must outlive the builder, which keeps about `cache_bytes` of dictionary values.
  BatchBuilder(const ScanPlan& plan, std::size_t cache_bytes);

  /// Adds rows of a page, and returns how many fitted. An empty batch takes at least one.
  [[nodiscard]] Result<std::size_t> add(const Selection& rows);
  /// Adds a row, which starts with the values of ScanPlan::columns(). Returns whether it fitted.
  [[nodiscard]] Result<bool> add(std::span<const Value> row, RowId id);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// What the rows count for against `batch_bytes`: eight bytes a cell, and the strings.
  [[nodiscard]] std::size_t bytes() const;
  /// Returns the rows so far, and starts a new batch.
  [[nodiscard]] Result<RecordBatch> finish();

 private:
  [[nodiscard]] bool has_room() const;
  void truncate(std::size_t rows);
  /// Keeps as many as fit of the `count` rows that every column has staged after rows_, and returns
  /// their number.
  [[nodiscard]] std::size_t accept(std::size_t count);

  const ScanPlan& plan_;
  std::vector<std::unique_ptr<ColumnBuilder>> columns_;
  std::size_t string_columns_;
  std::size_t rows_ = 0;
  bool refused_row_ = false;
};

}  // namespace espalier::engine::arrow
