#include "formats/importer/text_log_merge.h"

#include <espalier/time_doubts.h>

#include <algorithm>

#include "base/result.h"
#include "formats/text_log/line_layout.h"

namespace espalier::formats {
namespace {

/// Whether each column of `one` is either in `other` with its type, or a field of text logs.
bool lacks_only_log_fields(const Schema& one, const Schema& other) {
  return std::ranges::all_of(one.columns, [&](const Column& column) {
    const std::optional<std::size_t> found = other.find_column(column.name);
    return found ? other.columns[*found].type == column.type
                 : std::ranges::count(log_field_names, column.name) > 0;
  });
}

bool has_all_columns_of(const Schema& one, const Schema& other) {
  return std::ranges::all_of(other.columns, [&](const Column& column) {
    return one.find_column(column.name).has_value();
  });
}

}  // namespace

Result<std::vector<std::string>> unlike_text_logs(Transaction& source, Transaction& target) {
  std::vector<std::string> tables;
  const std::vector<std::string> in_target = TRY(target.table_names());
  for (const std::string& name : TRY(source.table_names())) {
    if (std::ranges::count(in_target, name) == 0) continue;
    const Table table = TRY(source.open_table(name));
    const Schema from = TRY(table.schema(source));
    const Schema to = TRY(table.schema(target));
    if (from.find_column(layout_column_name) && to.find_column(layout_column_name) &&
        lacks_only_log_fields(from, to) && lacks_only_log_fields(to, from) &&
        !(has_all_columns_of(from, to) && has_all_columns_of(to, from))) {
      tables.push_back(name);
    }
  }
  return tables;
}

Result<std::uint64_t> append_text_log(Transaction& source, Transaction& target,
                                      const std::string& table, const MergeOptions& options) {
  const Table handle = TRY(source.open_table(table));
  const Schema from = TRY(handle.schema(source));
  Schema to = TRY(handle.schema(target));
  for (const Column& column : from.columns) {
    if (to.find_column(column.name)) continue;
    TRY(handle.add_column(target, column));
    to.columns.push_back(column);
  }
  TRY(carry_time_doubts(source, target, table));
  std::uint64_t rows = 0;
  Scan scan = TRY(handle.scan(source));
  while (const std::optional<Batch> batch = TRY(scan.next())) {
    const std::vector<std::uint8_t> nulls(batch->size(), 1);
    const std::vector<std::int64_t> zeros(batch->size());
    const std::vector<std::string_view> blanks(batch->size());
    std::vector<ColumnView> columns;
    for (const Column& column : to.columns) {
      if (const std::optional<std::size_t> found = from.find_column(column.name)) {
        columns.push_back(batch->columns[*found]);
      } else if (holds_bytes(column.type)) {
        columns.push_back({.type = column.type, .strings = blanks, .nulls = nulls});
      } else {
        columns.push_back({.type = column.type, .numbers = zeros, .nulls = nulls});
      }
    }
    std::vector<RowId> ids;
    for (const RowRange range : TRY(handle.insert_batch(target, columns))) {
      for (RowId id = range.first; id <= range.last; ++id) ids.push_back(id);
    }
    if (options.on_rows) options.on_rows(table, batch->ids, ids);
    rows += ids.size();
  }
  return rows;
}

}  // namespace espalier::formats
