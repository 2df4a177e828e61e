#include "tools/dbtool/stats_rows.h"

#include <array>
#include <cmath>

#include "formats/schema_json.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/stats_json.h"

namespace espalier::dbtool {
namespace {

// One row of output. Fields that do not apply to its kind stay NULL.
struct StatsRow {
  Value kind{}, table{}, name{}, stored_bytes{};
  Value entries{}, depth{}, pages{}, fill{};
  Value type{}, storage{}, distinct{}, saved_bytes{}, converting_pays{};
  Value free_bytes{}, io_backend{}, pinned_bytes{}, leaves_out_of_order{}, format_version{};
};

std::vector<std::string> headings() {
  return {"kind",
          "table",
          "name",
          "stored_bytes",
          "entries",
          "depth",
          "pages",
          "fill",
          "type",
          "storage",
          "distinct",
          "saved_bytes",
          "converting_pays",
          "free_bytes",
          "io_backend",
          "pinned_bytes",
          "leaves_out_of_order",
          "format_version"};
}

Status write(formats::RowWriter& writer, const StatsRow& row) {
  return writer.write(std::array{
      row.kind, row.table, row.name, row.stored_bytes, row.entries, row.depth, row.pages, row.fill,
      row.type, row.storage, row.distinct, row.saved_bytes, row.converting_pays, row.free_bytes,
      row.io_backend, row.pinned_bytes, row.leaves_out_of_order, row.format_version});
}

Value figure(std::uint64_t number) { return static_cast<std::int64_t>(number); }

StatsRow tree_row(const char* kind, Value table, Value name, const TreeShape& shape) {
  return {.kind = kind,
          .table = table,
          .name = name,
          .stored_bytes = figure(shape.disk_bytes),
          .entries = figure(shape.entries),
          .depth = shape.depth,
          .pages = figure(shape.pages),
          .fill = std::round(shape.fill * 1e4) / 1e4,
          .leaves_out_of_order = figure(shape.leaves_out_of_order)};
}

StatsRow column_row(Value table, const ColumnStats& column) {
  return {.kind = "column",
          .table = table,
          .name = column.name,
          .stored_bytes = figure(column.stored_bytes),
          .type = type_name(column.type),
          .storage = formats::storage_name(column.storage),
          .distinct = figure(column.distinct),
          .saved_bytes = saved_bytes(column),
          .converting_pays = column.converting_pays};
}

Status write_table(formats::RowWriter& writer, const TableStats& table) {
  TRY(write(writer, tree_row("table", table.name, table.name, table.shape)));
  for (const ColumnStats& column : table.columns) {
    TRY(write(writer, column_row(table.name, column)));
    if (!column.dictionary) continue;
    TRY(write(writer, tree_row("dictionary", table.name, column.name, *column.dictionary)));
  }
  for (const auto& [index, shape] : table.indexes) {
    TRY(write(writer, tree_row("index", table.name, index.name, shape)));
  }
  return {};
}

}  // namespace

Status print_stats_rows(const Stats& stats, std::uint32_t format,
                        const formats::WriterOptions& options) {
  formats::RowWriter writer = row_output(headings(), options);
  TRY(write(writer, {.kind = "file",
                     .stored_bytes = figure(stats.file_bytes),
                     .free_bytes = figure(stats.free_bytes),
                     .io_backend = stats.io_backend,
                     .pinned_bytes = figure(stats.pinned_bytes),
                     .format_version = figure(format)}));
  for (const TableStats& table : stats.tables) TRY(write_table(writer, table));
  for (const auto& [name, shape] : stats.trees)
    TRY(write(writer, tree_row("tree", {}, name, shape)));
  return writer.finish();
}

}  // namespace espalier::dbtool
