#include "tools/dbtool/question.h"

#include <malloc.h>

#include <algorithm>

#include "formats/importer/import_history.h"
#include "formats/query/times.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/where_clause.h"

namespace espalier::dbtool {
namespace {

Outcome check_filter_usage(const Arguments& arguments) {
  for (const std::string& clause : arguments.all("--where")) {
    if (Outcome checked = check_where(clause); !checked) return checked;
  }
  for (const std::string_view option : {"--since", "--until"}) {
    if (!arguments.has(option) || formats::parse_time_or_age(arguments.text(option), {})) continue;
    return wrong_usage(fmt::format(
        "{} takes a time such as 2024-05-17T10:05:00Z, a date, or an age such as 2h or 7d, not {}",
        option, formats::excerpt(arguments.text(option))));
  }
  if (arguments.has("--ignore-case") && !arguments.has("--search")) {
    return wrong_usage("--ignore-case needs --search; in --where, use like, or ~ with (?i)");
  }
  return {};
}

Status add_time_filters(Question& question) {
  const Arguments& arguments = question.arguments;
  if (!arguments.has("--since") && !arguments.has("--until") && !arguments.has("--time")) return {};
  const TimeColumns time =
      TRY(formats::find_time_columns(question.columns, arguments.text("--time")));
  const auto now = std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now());
  const std::string since = arguments.text("--since");
  const std::string until = arguments.text("--until");
  if (const auto from = formats::parse_time_or_age(since, now)) {
    question.filters.push_back(Filter::since(time, *from));
  }
  if (const auto end = formats::parse_time_or_age(until, now)) {
    question.filters.push_back(Filter::until(time, *end));
  }
  if ((formats::parse_span(since) || formats::parse_span(until)) &&
      TRY(formats::has_zoneless_times(question.txn, question.table.name(), time.column))) {
    say(fmt::format(
        "note: the times in {} were imported with no zone, but an age counts back from now in "
        "UTC, so it may be hours off; import with --timezone to put that right.",
        formats::excerpt(time.column)));
  }
  return {};
}

Status add_filters(Question& question) {
  const Arguments& arguments = question.arguments;
  for (const std::string& clause : arguments.all("--where")) {
    std::ranges::move(TRY(parse_where(clause, question.columns)),
                      std::back_inserter(question.filters));
  }
  for (const std::string& text : arguments.all("--search")) {
    question.filters.push_back(
        question.searched.emplace_back(text, arguments.has("--ignore-case")).filter());
  }
  if (!question.searched.empty() &&
      std::ranges::count(question.columns.all(), Type::text, &Column::type) == 0) {
    say(fmt::format("note: {} has no text column to search.", question.columns.owner()));
  }
  return add_time_filters(question);
}

void set_output_and_limits(Question& question) {
  const Arguments& arguments = question.arguments;
  question.output = writer_options(arguments);
  if (!question.searched.empty() && output_takes_colour()) {
    question.output.decorate = [texts = question.searched](std::string_view text) {
      return formats::highlighted(text, texts);
    };
  }
  question.limit = arguments.count("--limit").value_or(std::numeric_limits<std::size_t>::max());
  question.memory_bytes = arguments.size("--memory").value_or(GroupOptions().memory_bytes);
  question.execution.keep_pages = false;
  question.execution.threads = static_cast<unsigned>(std::min<std::uint64_t>(
      arguments.count("--threads").value_or(0), std::numeric_limits<unsigned>::max()));
}

/// By default, glibc grows the heap of a new thread by 4 KiB at a time. Each step is a system call
/// that holds up the page faults of all threads. Memory that is never touched costs nothing.
void grow_heaps_in_large_steps() {
#ifdef M_TOP_PAD
  ::mallopt(M_TOP_PAD, 2 << 20);  // NOLINT(concurrency-mt-unsafe): no other thread runs yet.
#endif
}

void explain(const QueryReport& report) {
  say(fmt::format("{}: {} read, {} skipped",
                  report.index.empty() ? "Scan" : "Index " + formats::excerpt(report.index),
                  counted(report.pages_read, "page"), readable_count(report.pages_skipped)));
}

}  // namespace

std::vector<Parameter> question_parameters(const std::vector<Parameter>& own) {
  std::vector<Parameter> parameters = {
      database_parameter,
      table_parameter,
      {.name = "--where",
       .help = "OP is = != < <= > >= [not] like ~ !~; or 'COL is [not] null'",
       .value = "'COL OP VALUE'",
       .occurs = Occurs::any},
      {.name = "--search",
       .help = "Only rows in which some text column holds this",
       .value = "TEXT",
       .occurs = Occurs::any},
      {.name = "--ignore-case", .help = "Search for upper and lower case alike"},
      {.name = "--since", .help = "From this time, or this age such as 2h or 7d", .value = "WHEN"},
      {.name = "--until", .help = "Up to, but without, this time or age", .value = "WHEN"},
      {.name = "--time", .help = "The column of times (default: the first)", .value = "COL"}};
  parameters.insert(parameters.end(), own.begin(), own.end());
  parameters.insert(
      parameters.end(),
      {{.name = "--limit", .help = "At most this many rows", .value = "N", .syntax = Syntax::count},
       format_parameter,
       no_header_parameter,
       {.name = "--explain", .help = "Say which index was used, and how many pages were read"},
       {.name = "--threads",
        .help = "Default: one for each core",
        .value = "N",
        .syntax = Syntax::count},
       {.name = "--memory",
        .help = "For groups and sorting, before scratch files (default 1G)",
        .value = "SIZE",
        .syntax = Syntax::size},
       cache_parameter});
  return parameters;
}

Outcome ask(const Arguments& arguments,
            const std::function<Result<QueryReport>(const Question&)>& answer) {
  if (Outcome checked = check_filter_usage(arguments); !checked) return checked;
  grow_heaps_in_large_steps();
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    Schema schema = TRY(table.schema(txn));
    Question question{arguments, txn, table, {table.name(), std::move(schema.columns)}};
    TRY(add_filters(question));
    set_output_and_limits(question);
    const QueryReport report = TRY(answer(question));
    if (arguments.has("--explain")) explain(report);
    return {};
  });
}

}  // namespace espalier::dbtool
