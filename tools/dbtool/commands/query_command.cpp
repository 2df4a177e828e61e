#include <algorithm>

#include "formats/query/times.h"
#include "formats/text_log/line_layout.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/log_lines.h"
#include "tools/dbtool/query_groups.h"

namespace espalier::dbtool {
namespace {

Result<std::vector<std::string>> shown_columns(const Question& question) {
  std::vector<std::string> names;
  for (const std::string& name : question.arguments.all("--select")) {
    names.push_back(TRY(question.columns.find(name)).name);
  }
  if (!names.empty()) return names;
  names = question.columns.names();
  if (is_text_log(question.columns)) std::erase(names, formats::layout_column_name);
  return names;
}

Status write_batch(formats::RowWriter& writer, const Batch& batch) { return writer.write(batch); }

Status write_batch(LogLineWriter& writer, const Batch& batch) {
  for (std::size_t i = 0; i < batch.size(); ++i) TRY(writer.write(batch.row(i).values()));
  return writer.finish();
}

Result<QueryReport> write_scan(const Question& question, const ScanOptions& options, auto& writer) {
  Scan scan = TRY(question.table.scan(question.txn, options));
  for (std::size_t left = question.limit; left > 0;) {
    std::optional<Batch> batch = TRY(scan.next());
    if (!batch) break;
    batch->ids = batch->ids.first(std::min(left, batch->size()));
    left -= batch->size();
    TRY(write_batch(writer, *batch));
  }
  return scan.report();
}

/// The writer takes no notice of the ordering column if it had to be added to the scan.
Result<QueryReport> write_sorted(const Question& question, const std::string& column,
                                 SortOptions options, auto& writer) {
  std::vector<std::string>& columns = options.scan.columns;
  options.order_by = static_cast<std::size_t>(std::ranges::find(columns, column) - columns.begin());
  if (options.order_by == columns.size()) columns.push_back(column);
  options.memory_bytes = question.memory_bytes;
  return question.table.for_each_sorted(
      question.txn, options, [&](std::span<const Value> row) { return writer.write(row); });
}

Result<QueryReport> write_latest(const Question& question, const ScanOptions& scan, auto& writer) {
  const Arguments& arguments = question.arguments;
  const LatestOptions options{
      .time = TRY(formats::find_time_columns(question.columns, arguments.text("--time"))),
      .limit = std::min(question.limit, arguments.count("--latest").value()),
      .columns = scan.columns,
      .filters = scan.filters,
      .memory_bytes = question.memory_bytes,
      .execution = scan.execution};
  return question.table.for_each_latest(
      question.txn, options, [&](std::span<const Value> row) { return writer.write(row); });
}

Result<QueryReport> write_in_order(const Question& question, const ScanOptions& scan,
                                   auto& writer) {
  const Arguments& arguments = question.arguments;
  if (arguments.has("--latest")) return write_latest(question, scan, writer);
  if (!arguments.has("--order-by")) return write_scan(question, scan, writer);
  const std::string column = TRY(question.columns.find(arguments.text("--order-by"))).name;
  const SortOptions options{
      .scan = scan, .descending = arguments.has("--desc"), .limit = question.limit};
  return write_sorted(question, column, options, writer);
}

Result<QueryReport> write_rows(const Question& question) {
  const Arguments& arguments = question.arguments;
  const ScanOptions scan{.columns = TRY(shown_columns(question)),
                         .filters = question.filters,
                         .execution = question.execution};
  const auto write_with = [&](auto writer) -> Result<QueryReport> {
    QueryReport report = TRY(write_in_order(question, scan, writer));
    TRY(writer.finish());
    return report;
  };
  if (question.output.terminal && is_text_log(question.columns) && !arguments.has("--format") &&
      !arguments.has("--select")) {
    return write_with(LogLineWriter(scan.columns, question.output));
  }
  return write_with(row_output(scan.columns, question.output));
}

Outcome query_table(const Arguments& arguments) {
  if (arguments.has("--latest") && (asks_for_groups(arguments) || arguments.has("--order-by"))) {
    return wrong_usage("--latest chooses rows by time, so it takes no --order-by and no aggregate");
  }
  if (asks_for_groups(arguments)) {
    if (Outcome checked = check_group_usage(arguments); !checked) return checked;
    return ask(arguments, write_groups);
  }
  if (arguments.has("--desc") && !arguments.has("--order-by")) {
    return wrong_usage("--desc needs --order-by");
  }
  return ask(arguments, write_rows);
}

constexpr Parameter column_option(std::string_view name, std::string_view help) {
  return {.name = name, .help = help, .value = "COL", .occurs = Occurs::any};
}

}  // namespace

Command query_command() {
  return {
      .name = "query",
      .summary = "Searches, filters, groups and adds up the rows of a table",
      .example = "query site.esp access --group-by path --count --order-by count --desc --limit 10",
      .parameters = question_parameters(
          {column_option("--select", "A column to show (default: all)"),
           {.name = "--latest",
            .help = "The rows with the latest times, newest first",
            .value = "N",
            .syntax = Syntax::count},
           {.name = "--bucket",
            .help = "One row for each span of time, such as 5m, 1h, 1d or auto",
            .value = "SPAN"},
           column_option("--group-by", "One row for each value of these columns"),
           {.name = "--count", .help = "The number of rows"},
           column_option("--sum", "The total of a column"),
           column_option("--min", "Its least value"),
           column_option("--max", "Its greatest value"),
           column_option("--avg", "Its mean"),
           column_option("--distinct", "The number of its different values"),
           {.name = "--percentile",
            .help = "The least value that P% of its values do not exceed",
            .value = "P:COL",
            .occurs = Occurs::any},
           {.name = "--histogram", .help = "Draw the counts as bars, even in a pipe"},
           {.name = "--order-by", .help = "A column, count, sum(COL) and so on", .value = "NAME"},
           {.name = "--desc", .help = "The greatest first"}}),
      .run = query_table};
}

}  // namespace espalier::dbtool
