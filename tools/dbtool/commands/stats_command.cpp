#include <espalier/upgrade.h>

#include <algorithm>

#include "formats/schema_json.h"
#include "formats/values/text.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/space_summary.h"
#include "tools/dbtool/stats_json.h"
#include "tools/dbtool/stats_rows.h"

namespace espalier::dbtool {
namespace {

using Cells = std::vector<std::string>;

// The first row is the header. Columns from `first_figure` on are aligned to the right.
Status print_table(std::vector<Cells> rows, std::size_t first_figure) {
  for (std::size_t column = first_figure; column < rows[0].size(); ++column) {
    std::size_t width = 0;
    for (const Cells& row : rows) width = std::max(width, row[column].size());
    for (Cells& row : rows) row[column].insert(0, width - row[column].size(), ' ');
  }
  formats::RowWriter writer = row_output(rows[0], {.format = formats::OutputFormat::table});
  for (const Cells& row : std::span(rows).subspan(1)) {
    TRY(writer.write(std::vector<Value>(row.begin(), row.end())));
  }
  return writer.finish();
}

std::string distinct_cell(const ColumnStats& column) {
  if (column.storage == Storage::templates) return counted(column.distinct, "template");
  return (column.storage == Storage::dictionary ? "" : "~") + readable_count(column.distinct);
}

Cells column_cells(const ColumnStats& column) {
  const std::int64_t saved = saved_bytes(column);
  return {column.name,
          std::string(type_name(column.type)),
          std::string(formats::storage_name(column.storage)),
          distinct_cell(column),
          readable_bytes(column.stored_bytes),
          (saved < 0 ? "-" : "") + readable_bytes(static_cast<std::uint64_t>(std::abs(saved))),
          column.converting_pays ? "pays" : "no"};
}

Status print_columns(const TableStats& table, const std::vector<SharedDictionary>& shared) {
  TRY(print(
      fmt::format("\nTable {}: {}\n", formats::printable(table.name), counted(table.rows, "row"))));
  std::vector<Cells> rows = {
      {"column", "type", "storage", "distinct", "stored", "saved", "convert"}};
  for (const ColumnStats& column : table.columns) rows.push_back(column_cells(column));
  TRY(print_table(std::move(rows), 3));
  for (const auto& [name, columns] : shared) {
    std::string members;
    for (const std::string& column : columns) members += (members.empty() ? "" : ", ") + column;
    TRY(print(formats::printable(fmt::format("Dictionary {} serves {}", name, members)) + '\n'));
  }
  return {};
}

Result<DictionariesByTable> list_shared_dictionaries(Database& database, const Stats& stats) {
  DictionariesByTable shared;
  Transaction txn = database.begin();
  for (const TableStats& table : stats.tables) {
    shared.emplace(table.name, TRY(TRY(txn.open_table(table.name)).shared_dictionaries(txn)));
  }
  return shared;
}

Status print_trees(const Stats& stats) {
  std::vector<Cells> rows = {{"tree", "kind", "entries", "depth", "pages", "fill", "on disk"}};
  const auto add = [&](const std::string& name, const char* kind, const TreeShape& shape) {
    rows.push_back({name, kind, readable_count(shape.entries), readable_count(shape.depth),
                    readable_count(shape.pages), fmt::format("{:.0f}%", 100 * shape.fill),
                    readable_bytes(shape.disk_bytes)});
  };
  for (const TableStats& table : stats.tables) {
    add(table.name, "table", table.shape);
    for (const ColumnStats& column : table.columns) {
      if (column.dictionary && column.dictionary->entries > 0) {
        add(table.name + '.' + column.name, "dictionary", *column.dictionary);
      }
    }
    for (const auto& [index, shape] : table.indexes) {
      add(table.name + '.' + index.name, index.unique ? "unique index" : "index", shape);
    }
  }
  for (const auto& [name, shape] : stats.trees) add(name, "key-value", shape);
  if (rows.size() == 1) return {};
  TRY(print("\n"));
  return print_table(std::move(rows), 2);
}

Outcome show_stats(const Arguments& arguments) {
  if (arguments.has("--json")) TRY(refuse_row_options(arguments, "--json"));
  const formats::WriterOptions options = writer_options(arguments);
  if (options.format == formats::OutputFormat::table && !options.header) {
    return wrong_usage("--no-header goes with CSV or TSV here");
  }
  Database database = TRY(open_database(arguments, OpenMode::read_only));
  const Stats stats = TRY(database.stats());
  const std::uint32_t format = TRY(file_format_version(arguments.text("DB")));
  const DictionariesByTable shared = TRY(list_shared_dictionaries(database, stats));
  if (arguments.has("--json")) return print(stats_to_json(stats, shared, format));
  if (options.format != formats::OutputFormat::table)
    return print_stats_rows(stats, format, options);
  TRY(print(space_summary(stats, format)));
  for (const TableStats& table : stats.tables) TRY(print_columns(table, shared.at(table.name)));
  return print_trees(stats);
}

}  // namespace

Command stats_command() {
  return {.name = "stats",
          .summary = "Shows where the bytes go, and which maintenance would help",
          .example = "stats site.esp",
          .parameters = {database_parameter,
                         {"--json", "Print exact figures as JSON"},
                         format_parameter,
                         no_header_parameter,
                         cache_parameter},
          .run = show_stats};
}

}  // namespace espalier::dbtool
