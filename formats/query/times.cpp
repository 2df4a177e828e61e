#include "formats/query/times.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/result.h"
#include "formats/values/parse_value.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using namespace std::chrono_literals;
using std::chrono::microseconds;

constexpr std::array<std::pair<std::string_view, microseconds>, 6> span_units = {
    {{"s", 1s}, {"m", 1min}, {"min", 1min}, {"h", 1h}, {"d", 24h}, {"w", 7 * 24h}}};

/// Returns the first column of this type and, unless `name` is empty, of this name in any case.
std::optional<std::string> first_column_of(const NamedColumns& columns, Type type,
                                           std::string_view name = {}) {
  const auto found = std::ranges::find_if(columns.all(), [&](const Column& column) {
    return column.type == type && (name.empty() || equal_ignoring_case(column.name, name));
  });
  if (found == columns.all().end()) return std::nullopt;
  return found->name;
}

Result<TimeColumns> chosen_time_columns(const NamedColumns& columns, std::string_view chosen) {
  const Column column = TRY(columns.find(chosen));
  if (column.type == Type::timestamp || column.type == Type::date) return TimeColumns{column.name};
  std::optional<std::string> date = first_column_of(columns, Type::date, "date");
  if (!date) date = first_column_of(columns, Type::date);
  if (column.type == Type::time && date) return TimeColumns{*date, column.name};
  return fail(ErrorCode::invalid_argument,
              "--time needs a column of timestamps or dates, but {} is of type {}",
              excerpt(column.name), type_name(column.type));
}

}  // namespace

std::optional<microseconds> parse_span(std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
  const std::optional<double> number = whole_text_as<double>(text.substr(0, digits));
  for (const auto& [name, unit] : span_units) {
    if (!number || text.substr(digits) != name) continue;
    const long double micros = static_cast<long double>(*number) * unit.count();
    if (micros < 0x1p62L) return microseconds(std::llround(micros));
  }
  return std::nullopt;
}

std::optional<Timestamp> parse_time_or_age(std::string_view text, Timestamp now) {
  if (const std::optional<microseconds> age = parse_span(text)) return now - *age;
  if (const Result<Value> time = parse_value(text, Type::timestamp)) {
    return time->as_timestamp().value();
  }
  if (const Result<Value> day = parse_value(text, Type::date)) {
    return Timestamp(day->as_date().value());
  }
  return std::nullopt;
}

Result<TimeColumns> find_time_columns(const NamedColumns& columns, std::string_view chosen) {
  if (!chosen.empty()) return chosen_time_columns(columns, chosen);
  if (const auto stamp = first_column_of(columns, Type::timestamp)) return TimeColumns{*stamp};
  const auto date = first_column_of(columns, Type::date, "date");
  const auto time = first_column_of(columns, Type::time, "time");
  if (date && time) return TimeColumns{*date, *time};
  if (const auto any_date = first_column_of(columns, Type::date)) return TimeColumns{*any_date};
  return fail(ErrorCode::invalid_argument,
              "{} has no time: none of its columns is a timestamp or a date", columns.owner());
}

microseconds span_for_a_screen(Timestamp first, Timestamp last) {
  constexpr int most_buckets = 36;
  constexpr std::array<microseconds, 13> round_spans = {1s,    5s, 15s, 1min, 2min, 5min, 15min,
                                                        30min, 1h, 3h,  6h,   12h,  24h};
  const microseconds least =
      (last.time_since_epoch() / most_buckets) - (first.time_since_epoch() / most_buckets);
  const auto* round = std::ranges::lower_bound(round_spans, least);
  return round != round_spans.end() ? *round : std::chrono::ceil<std::chrono::days>(least);
}

}  // namespace espalier::formats
