#include <algorithm>
#include <array>

#include "formats/values/text.h"
#include "tools/dbtool/column_names.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/where_clause.h"

namespace espalier::dbtool {
namespace {

/// In the order of the output's columns, after the count.
constexpr std::array<std::pair<std::string_view, Aggregate::Function>, 4> aggregate_options = {{
    {"--sum", Aggregate::Function::sum},
    {"--min", Aggregate::Function::min},
    {"--max", Aggregate::Function::max},
    {"--avg", Aggregate::Function::avg},
}};

bool asks_for_groups(const Arguments& arguments) {
  return arguments.has("--group-by") || arguments.has("--count") ||
         std::ranges::any_of(aggregate_options,
                             [&](const auto& option) { return arguments.has(option.first); });
}

/// Never empty for a count above zero.
std::string bar_of(std::int64_t count, std::int64_t greatest) {
  constexpr int eighths_in_all = 24 * 8;
  constexpr char32_t full_block = U'█';  // Each of the next seven is an eighth narrower.
  const double share = static_cast<double>(count) / static_cast<double>(greatest);
  std::string bar;
  for (int left = std::max(1, static_cast<int>(share * eighths_in_all)); left > 0; left -= 8) {
    formats::append_utf8(bar, full_block + static_cast<char32_t>(std::max(0, 8 - left)));
  }
  return bar;
}

/// One run of the command, on a table that is open.
class Question {
 public:
  Question(const Arguments& arguments, Transaction& txn, Table table, Schema schema)
      : arguments_(arguments),
        txn_(txn),
        table_(std::move(table)),
        columns_(table_.name(), std::move(schema.columns)),
        output_(writer_options(arguments)),
        limit_(arguments.count("--limit").value_or(std::numeric_limits<std::size_t>::max())) {
    execution_.threads = static_cast<unsigned>(std::min<std::uint64_t>(
        arguments.count("--threads").value_or(0), std::numeric_limits<unsigned>::max()));
  }

  Result<QueryReport> answer() {
    for (const std::string& clause : arguments_.all("--where")) {
      filters_.push_back(TRY(parse_where(clause, columns_)));
    }
    if (asks_for_groups(arguments_)) return write_groups();
    ScanOptions scan{
        .columns = TRY(named("--select")), .filters = filters_, .execution = execution_};
    if (scan.columns.empty()) scan.columns = columns_.names();
    return arguments_.has("--order-by") ? write_sorted(std::move(scan)) : write_scan(scan);
  }

 private:
  [[nodiscard]] Result<std::vector<std::string>> named(std::string_view option) const {
    std::vector<std::string> names;
    for (const std::string& name : arguments_.all(option)) {
      names.push_back(TRY(columns_.find(name)).name);
    }
    return names;
  }

  void set_order_and_limits(auto& options) const {
    options.descending = arguments_.has("--desc");
    options.limit = limit_;
    options.memory_bytes = arguments_.size("--memory").value_or(options.memory_bytes);
  }

  Result<QueryReport> write_scan(const ScanOptions& options) {
    Scan scan = TRY(table_.scan(txn_, options));
    formats::RowWriter writer = row_output(options.columns, output_);
    for (std::size_t left = limit_; left > 0;) {
      std::optional<Batch> batch = TRY(scan.next());
      if (!batch) break;
      batch->ids = batch->ids.first(std::min(left, batch->size()));
      left -= batch->size();
      TRY(writer.write(*batch));
    }
    TRY(writer.finish());
    return scan.report();
  }

  Result<QueryReport> write_sorted(ScanOptions scan) {
    std::vector<std::string> shown = scan.columns;
    const std::string order_by = TRY(named("--order-by")).back();
    const auto position =
        static_cast<std::size_t>(std::ranges::find(shown, order_by) - shown.begin());
    if (position == shown.size()) scan.columns.push_back(order_by);
    SortOptions options{std::move(scan), position};
    set_order_and_limits(options);
    const Answer sorted = TRY(table_.sort(txn_, options));
    return write_answer(std::move(shown), sorted);
  }

  Result<QueryReport> write_groups() {
    AggregateOptions options{
        .filters = filters_, .group_by = TRY(named("--group-by")), .execution = execution_};
    std::vector<std::string> names = options.group_by;
    if (arguments_.has("--count")) {
      options.aggregates.emplace_back();
      names.emplace_back("count");
    }
    for (const auto& [option, function] : aggregate_options) {
      for (const std::string& column : TRY(named(option))) {
        options.aggregates.push_back({function, column});
        names.push_back(fmt::format("{}({})", option.substr(2), column));
      }
    }
    if (arguments_.has("--order-by")) {
      options.order_by = TRY(find_column_name(names, arguments_.text("--order-by"), "the output"));
    }
    set_order_and_limits(options);
    Answer groups = TRY(table_.aggregate(txn_, options));
    if (output_.terminal && output_.format == formats::OutputFormat::table &&
        arguments_.has("--count") && !options.group_by.empty()) {
      add_bars(groups.rows, options.group_by.size());
      names.emplace_back();
    }
    return write_answer(std::move(names), groups);
  }

  static void add_bars(std::vector<Row>& rows, std::size_t count_column) {
    std::int64_t greatest = 1;
    for (const Row& row : rows) greatest = std::max(greatest, row[count_column].number());
    for (Row& row : rows) row.push_back(bar_of(row[count_column].number(), greatest));
  }

  Result<QueryReport> write_answer(std::vector<std::string> names, const Answer& found) {
    formats::RowWriter writer = row_output(std::move(names), output_);
    for (const Row& row : found.rows) TRY(writer.write(row.values()));
    TRY(writer.finish());
    return found.report;
  }

  const Arguments& arguments_;
  Transaction& txn_;
  const Table table_;
  const NamedColumns columns_;
  formats::WriterOptions output_;
  std::size_t limit_;
  Execution execution_{.keep_pages = false};
  std::vector<Filter> filters_;
};

Outcome check_query_usage(const Arguments& arguments) {
  for (const std::string& clause : arguments.all("--where")) {
    if (Outcome checked = check_where(clause); !checked) return checked;
  }
  if (!asks_for_groups(arguments)) {
    if (!arguments.has("--desc") || arguments.has("--order-by")) return {};
    return wrong_usage("--desc needs --order-by");
  }
  for (const std::string& name : arguments.all("--select")) {
    if (std::ranges::count(arguments.all("--group-by"), name) > 0) continue;
    return wrong_usage(
        fmt::format("a group has no single {} to select; use --group-by, --min or --max",
                    formats::excerpt(name)));
  }
  return {};
}

void explain(const QueryReport& report) {
  say(fmt::format("{}: {} read, {} skipped",
                  report.index.empty() ? "Scan" : "Index " + formats::excerpt(report.index),
                  counted(report.pages_read, "page"), readable_count(report.pages_skipped)));
}

Outcome query_table(const Arguments& arguments) {
  if (Outcome checked = check_query_usage(arguments); !checked) return checked;
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    Schema schema = TRY(table.schema(txn));
    const QueryReport report = TRY(Question(arguments, txn, table, std::move(schema)).answer());
    if (arguments.has("--explain")) explain(report);
    return {};
  });
}

constexpr Parameter column_option(std::string_view name, std::string_view help) {
  return {.name = name, .help = help, .value = "COL", .occurs = Occurs::any};
}

}  // namespace

Command query_command() {
  return {
      .name = "query",
      .summary = "Filters, groups and adds up the rows of a table",
      .example = "query site.esp access --group-by path --count --order-by count --desc --limit 10",
      .parameters =
          {database_parameter,
           table_parameter,
           {.name = "--where",
            .help = "OP is = != < <= > >= [not] like ~ !~; or 'COL is [not] null'",
            .value = "'COL OP VALUE'",
            .occurs = Occurs::any},
           column_option("--select", "A column to show (default: all)"),
           column_option("--group-by", "One row for each value of these columns"),
           {.name = "--count", .help = "The number of rows"},
           column_option("--sum", "The total of a column"),
           column_option("--min", "Its least value"),
           column_option("--max", "Its greatest value"),
           column_option("--avg", "Its mean"),
           {.name = "--order-by", .help = "A column, count, sum(COL) and so on", .value = "NAME"},
           {.name = "--desc", .help = "The greatest first"},
           {.name = "--limit",
            .help = "At most this many rows",
            .value = "N",
            .syntax = Syntax::count},
           format_parameter,
           no_header_parameter,
           {.name = "--explain", .help = "Say which index was used, and how many pages were read"},
           {.name = "--threads",
            .help = "Default: one for each core",
            .value = "N",
            .syntax = Syntax::count},
           {.name = "--memory",
            .help = "The most for groups, or for rows to be ordered (default 1G)",
            .value = "SIZE",
            .syntax = Syntax::size},
           cache_parameter},
      .run = query_table};
}

}  // namespace espalier::dbtool
