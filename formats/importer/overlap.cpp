#include "formats/importer/overlap.h"

#include <algorithm>

#include "base/result.h"
#include "formats/text_log/line_layout.h"

namespace espalier::formats {
namespace {

constexpr RowId most_rows_of_overlap = 1'000'000;

std::optional<std::size_t> first_row_with_time(std::span<const ColumnView> batch) {
  const auto time = std::ranges::find(batch, Type::timestamp, &ColumnView::type);
  for (std::size_t row = 0; time != batch.end() && row < time->size(); ++row) {
    if (!time->is_null(row)) return row;
  }
  return std::nullopt;
}

}  // namespace

Result<bool> repeats_recent_row(Transaction& txn, const Table& table, RowId last,
                                std::span<const ColumnView> batch, bool even_without_time) {
  const std::optional<std::size_t> row = first_row_with_time(batch);
  if (!row && !even_without_time) return false;
  const std::vector<Column> columns = TRY(table.schema(txn)).columns;
  ScanOptions options{.rows = {last - std::min(last - 1, most_rows_of_overlap), last},
                      .ids_only = true};
  for (std::size_t at = 0; at < batch.size(); ++at) {
    const std::string& name = columns[at].name;
    const Value value = batch[at][row.value_or(0)];
    if (name == layout_column_name) continue;
    options.filters.push_back(value.is_null() ? Filter::is_null(name)
                                              : Filter::where(name, Operator::equal, value));
  }
  Scan scan = TRY(table.scan(txn, options));
  return TRY(scan.next()).has_value();
}

}  // namespace espalier::formats
