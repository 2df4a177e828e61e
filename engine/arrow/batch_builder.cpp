#include "engine/arrow/batch_builder.h"

#include "base/result.h"

namespace espalier::engine::arrow {

BatchBuilder::BatchBuilder(const ScanPlan& plan, std::size_t cache_bytes)
    : plan_(plan),
      string_columns_(
          static_cast<std::size_t>(std::ranges::count_if(plan.fields, holds_bytes, &Field::type))) {
  columns_.reserve(plan.fields.size());
  for (const Field& field : plan.fields) {
    columns_.push_back(holds_bytes(field.type)
                           ? make_string_builder(plan, field, cache_bytes / string_columns_)
                           : make_number_builder(plan, field));
  }
}

Result<std::size_t> BatchBuilder::add(const Selection& rows) {
  const std::size_t most_bytes = plan_.options.batch_bytes;
  const std::size_t allowance = most_bytes / std::max<std::size_t>(string_columns_, 1);
  std::size_t added = 0;
  while (added < rows.size() && has_room()) {
    Selection step = rows.after(added);
    std::size_t count = std::min(step.size(), plan_.options.batch_rows - rows_);
    if (!columns_.empty()) count = std::min(count, (most_bytes / (8 * columns_.size())) + 1);
    for (const std::unique_ptr<ColumnBuilder>& column : columns_) {
      step.offsets = step.offsets.first(count);
      count = TRY(column->add(step, allowance));
    }
    added += accept(count);
  }
  return added;
}

Result<bool> BatchBuilder::add(std::span<const Value> row, RowId id) {
  if (!has_room()) return false;
  auto value = row.begin();
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    const bool is_id = !plan_.fields[i].column;
    TRY(columns_[i]->add(is_id ? Value(static_cast<std::int64_t>(id)) : *value++, id));
  }
  return accept(1) == 1;
}

bool BatchBuilder::has_room() const {
  if (refused_row_ || rows_ == plan_.options.batch_rows) return false;
  // A column may have loaded values for rows that a later column then stopped short of.
  std::size_t loaded = 0;
  for (const std::unique_ptr<ColumnBuilder>& column : columns_) loaded += column->loaded_bytes();
  return loaded <= 2 * plan_.options.batch_bytes;
}

std::size_t BatchBuilder::bytes() const {
  std::size_t total = 8 * columns_.size() * rows_;
  for (const std::unique_ptr<ColumnBuilder>& column : columns_) total += column->string_bytes();
  return total;
}

void BatchBuilder::truncate(std::size_t rows) {
  rows_ = rows;
  for (const std::unique_ptr<ColumnBuilder>& column : columns_) column->truncate(rows);
}

std::size_t BatchBuilder::accept(std::size_t count) {
  const std::size_t start = rows_;
  truncate(start + count);
  while (rows_ > std::max<std::size_t>(start, 1) && bytes() > plan_.options.batch_bytes) {
    truncate(rows_ - 1);
    refused_row_ = true;
  }
  return rows_ - start;
}

Result<RecordBatch> BatchBuilder::finish() {
  RecordBatch batch{.rows = rows_};
  for (const std::unique_ptr<ColumnBuilder>& column : columns_) {
    batch.columns.push_back(column->lay_out(batch));
  }
  batch.block = TRY(Block::allocate(batch.bytes, plan_.allocate));
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    columns_[i]->write(batch.columns[i], batch.block.data());
  }
  rows_ = 0;
  refused_row_ = false;
  return batch;
}

}  // namespace espalier::engine::arrow
