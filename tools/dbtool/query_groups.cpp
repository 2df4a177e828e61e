#include "tools/dbtool/query_groups.h"

#include <algorithm>
#include <array>

#include "formats/query/times.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/histogram.h"

namespace espalier::dbtool {
namespace {

/// In the order of the output's columns, after the count and before the percentiles.
constexpr std::array<std::pair<std::string_view, Measure::Function>, 5> measure_options = {{
    {"--sum", Measure::Function::sum},
    {"--min", Measure::Function::min},
    {"--max", Measure::Function::max},
    {"--avg", Measure::Function::avg},
    {"--distinct", Measure::Function::distinct},
}};

bool asks_for_measures(const Arguments& arguments) {
  return arguments.has("--count") || arguments.has("--percentile") ||
         std::ranges::any_of(measure_options,
                             [&](const auto& option) { return arguments.has(option.first); });
}

/// Parses P:COL.
std::optional<Measure> parse_percentile(std::string_view text) {
  const std::size_t colon = text.find(':');
  if (colon == std::string_view::npos) return std::nullopt;
  const std::optional<double> percent = parse_real(text.substr(0, colon));
  if (percent >= 0 && percent <= 100) {
    return Measure::percentile(*percent, std::string(text.substr(colon + 1)));
  }
  return std::nullopt;
}

/// The query's options, and the names of the output's columns.
class GroupQuery {
 public:
  explicit GroupQuery(const Question& question)
      : question_(question),
        arguments_(question.arguments),
        options_{.filters = question.filters,
                 .descending = arguments_.has("--desc"),
                 .limit = question.limit,
                 .memory_bytes = question.memory_bytes,
                 .execution = question.execution},
        output_(question.output) {
    if (arguments_.has("--histogram")) output_.format = formats::OutputFormat::table;
    draws_bars_ = arguments_.has("--histogram") ||
                  (output_.terminal && output_.format == formats::OutputFormat::table);
  }

  Result<QueryReport> write() {
    TRY(add_keys());
    TRY(add_measures());
    if (arguments_.has("--order-by")) {
      options_.order_by =
          TRY(formats::find_column_name(names_, arguments_.text("--order-by"), "the output"));
    }
    draws_bars_ = draws_bars_ && counts() && !options_.keys.empty();
    if (draws_bars_) names_.emplace_back();
    formats::RowWriter writer = row_output(names_, output_);
    QueryReport report = TRY(draws_bars_ ? write_histogram(writer) : write_to(writer));
    TRY(writer.finish());
    return report;
  }

 private:
  [[nodiscard]] bool counts() const {
    return arguments_.has("--count") || arguments_.has("--histogram") ||
           (draws_bars_ && arguments_.has("--bucket") && !asks_for_measures(arguments_));
  }

  /// Finds a span for --bucket auto, from the first and last times of the rows that pass.
  [[nodiscard]] Result<std::chrono::microseconds> choose_span(const TimeColumns& time) const {
    GroupOptions ends{.filters = question_.filters, .execution = question_.execution};
    ends.measures = {{Measure::Function::min, time.column}, {Measure::Function::max, time.column}};
    const Answer answer = TRY(question_.table.group(question_.txn, ends));
    const Value first = answer.rows.front()[0];
    const Value last = answer.rows.front()[1];
    if (first.type() != Type::date) {
      return formats::span_for_a_screen(Timestamp(std::chrono::microseconds(first.number())),
                                        Timestamp(std::chrono::microseconds(last.number())));
    }
    constexpr std::chrono::days day(1);
    const auto span =
        formats::span_for_a_screen(first.as_date().value(), last.as_date().value() + day);
    return time.time_of_day.empty() ? std::max<std::chrono::microseconds>(span, day) : span;
  }

  Status add_keys() {
    if (arguments_.has("--bucket")) {
      const TimeColumns time =
          TRY(formats::find_time_columns(question_.columns, arguments_.text("--time")));
      const auto given = formats::parse_span(arguments_.text("--bucket"));
      options_.keys.push_back(GroupKey::bucket(time, given ? *given : TRY(choose_span(time))));
      names_.push_back(time.time_of_day.empty() ? time.column : time.time_of_day);
    }
    for (const std::string& name : arguments_.all("--group-by")) {
      options_.keys.push_back({names_.emplace_back(TRY(question_.columns.find(name)).name)});
    }
    return {};
  }

  Status add_measure(Measure measure, std::string_view function) {
    measure.column = TRY(question_.columns.find(measure.column)).name;
    names_.push_back(fmt::format("{}({})", function, measure.column));
    options_.measures.push_back(std::move(measure));
    return {};
  }

  Status add_measures() {
    if (counts()) {
      options_.measures.emplace_back();
      names_.emplace_back("count");
    }
    for (const auto& [option, function] : measure_options) {
      for (const std::string& column : arguments_.all(option)) {
        TRY(add_measure({function, column}, option.substr(2)));
      }
    }
    for (const std::string& text : arguments_.all("--percentile")) {
      TRY(add_measure(parse_percentile(text).value(), "p" + text.substr(0, text.find(':'))));
    }
    return {};
  }

  Result<QueryReport> write_to(auto& writer) const {
    return question_.table.for_each_group(
        question_.txn, options_, [&](std::span<const Value> row) { return writer.write(row); });
  }

  Result<QueryReport> write_histogram(formats::RowWriter& writer) const {
    Histogram histogram(writer, options_.keys.size(), options_.limit);
    if (arguments_.has("--bucket") && options_.keys.size() == 1 &&
        options_.order_by.value_or(0) == 0) {
      std::vector<Value> empty;
      for (const Measure& measure : options_.measures) {
        const bool is_count = measure.function == Measure::Function::count ||
                              measure.function == Measure::Function::distinct;
        empty.push_back(is_count ? Value(0) : Value());
      }
      histogram.show_empty_buckets(options_.keys.front().span, std::move(empty));
    }
    QueryReport report = TRY(write_to(histogram));
    TRY(histogram.finish());
    return report;
  }

  const Question& question_;
  const Arguments& arguments_;
  GroupOptions options_;
  formats::WriterOptions output_;
  bool draws_bars_;
  std::vector<std::string> names_;
};

}  // namespace

bool asks_for_groups(const Arguments& arguments) {
  return arguments.has("--group-by") || arguments.has("--bucket") || arguments.has("--histogram") ||
         asks_for_measures(arguments);
}

Outcome check_group_usage(const Arguments& arguments) {
  for (const std::string& name : arguments.all("--select")) {
    if (std::ranges::count(arguments.all("--group-by"), name) > 0) continue;
    return wrong_usage(
        fmt::format("a group has no single {} to select; use --group-by, --min or --max",
                    formats::excerpt(name)));
  }
  for (const std::string& text : arguments.all("--percentile")) {
    if (parse_percentile(text)) continue;
    return wrong_usage(
        fmt::format("--percentile takes P:COL with P from 0 to 100, such as 99:bytes, not {}",
                    formats::excerpt(text)));
  }
  for (const std::string& text : arguments.all("--bucket")) {
    if (text == "auto" || formats::parse_span(text) > std::chrono::microseconds(0)) continue;
    return wrong_usage(fmt::format(
        "--bucket takes a span above zero, such as 30s, 5m, 1h, 1d or 1w, or auto, not {}",
        formats::excerpt(text)));
  }
  if (!arguments.has("--histogram")) return {};
  if (arguments.has("--format")) return wrong_usage("give either --histogram or --format");
  if (arguments.has("--bucket") || arguments.has("--group-by")) return {};
  return wrong_usage("--histogram needs --bucket or --group-by");
}

Result<QueryReport> write_groups(const Question& question) { return GroupQuery(question).write(); }

}  // namespace espalier::dbtool
