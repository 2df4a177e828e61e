#include "formats/typing/type_candidates.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include "formats/values/parse_numeric.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using Readings = TypeCandidates::Readings;
using enum Type;

constexpr Spelling with_point{.decimal_mark = DecimalMark::point};
constexpr Spelling with_comma{.decimal_mark = DecimalMark::comma};
constexpr Spelling day_first{.date_order = DateOrder::day_first};
constexpr Spelling month_first{.date_order = DateOrder::month_first};

/// The candidates, in order of preference. A set of them is a bitset with the same positions.
constexpr std::array<Reading, TypeCandidates::reading_count> all_readings = {
    {{boolean},
     {int64},
     {float64},
     {int64, with_point},
     {float64, with_point},
     {int64, with_comma},
     {float64, with_comma},
     {date},
     {timestamp},
     {date, day_first},
     {timestamp, day_first},
     {date, month_first},
     {timestamp, month_first},
     {Type::time}}};

template <class Test>
constexpr Readings readings_where(Test test) {
  std::uint64_t bits = 0;
  for (std::size_t index = 0; index < all_readings.size(); ++index) {
    if (test(all_readings[index])) bits |= std::uint64_t{1} << index;
  }
  return {bits};
}

constexpr Readings of_type(Type type) {
  return readings_where([=](const Reading& reading) { return reading.type == type; });
}
constexpr Readings spelled(Spelling spelling) {
  return readings_where([=](const Reading& reading) { return reading.spelling == spelling; });
}

constexpr Readings numbers = readings_where(
    [](const Reading& reading) { return reading.type == int64 || reading.type == float64; });
constexpr Readings plain = spelled({});
constexpr Readings points = spelled(with_point);
constexpr Readings commas = spelled(with_comma);
constexpr Readings days_first = spelled(day_first);
constexpr Readings months_first = spelled(month_first);

/// A field that can only be text is still observed for this many values. If most of them are
/// typed, the user is told which value kept the column from having a type.
constexpr std::uint64_t first_values = 50;

std::size_t first_of(Readings readings) {
  return static_cast<std::size_t>(std::countr_zero(readings.to_ulong()));
}

bool names_a_version(std::string_view name) {
  const std::string lower = lower_case(name);
  return lower == "ver" || lower == "release" ||
         (lower.contains("version") && !lower.contains("conversion"));
}

bool is_small_integer(std::string_view text) {
  return !text.empty() && text.size() < 16 && (text[0] != '0' || text.size() == 1) &&
         std::ranges::all_of(text, is_digit);
}

}  // namespace

TypeCandidates::TypeCandidates(std::string_view name, Origin origin, Conventions given,
                               std::optional<Declaration> declared)
    : origin_(origin), given_(given), declared_(declared) {
  possible_ = declared ? of_type(declared->type) : ~Readings{};
  if (given.date_order == DateOrder::day_first) possible_ &= ~months_first;
  if (given.date_order == DateOrder::month_first) possible_ &= ~days_first;
  if (given.date_order == DateOrder::year_first) possible_ &= ~(days_first | months_first);
  const bool is_log = origin == Origin::log || origin == Origin::key_value;
  if (origin == Origin::json || (is_log && given.decimal_mark == DecimalMark::unknown)) {
    possible_ &= ~(points | commas);
  } else if (given.decimal_mark != DecimalMark::unknown) {
    possible_ &= ~numbers | (given.decimal_mark == DecimalMark::point ? points | plain : commas);
  }
  if (!declared && names_a_version(name)) possible_ &= ~of_type(float64);
  alive_ = possible_;
}

Reading TypeCandidates::reading(std::size_t index) const {
  Reading reading = all_readings.at(index);
  reading.spelling.declared = declared_.has_value();
  reading.spelling.two_digit_years = given_.date_order != DateOrder::unknown;
  if (reading.type != date && reading.type != timestamp && reading.type != Type::time)
    return reading;
  if (given_.date_order == DateOrder::year_first) reading.spelling.date_order = given_.date_order;
  if (declared_) reading.spelling.serial_times = declared_->serial_times;
  // A user who declares a timestamp has asked for microseconds, and for no further column.
  reading.spelling.nanoseconds = reading.type != date && !(declared_ && declared_->by_user);
  return reading;
}

/// Returns those of the readings that `text` fits.
Readings TypeCandidates::fitting(std::string_view text, Readings among) const {
  if (!declared_ && is_small_integer(text)) return among & numbers;
  for (std::size_t index = 0; index < reading_count; ++index) {
    if (!among[index]) continue;
    const Reading tried = reading(index);
    among[index] = parse_number(tried.type, text, tried.spelling).has_value();
  }
  return among;
}

void TypeCandidates::observe(const Records& records, std::size_t field, std::size_t first,
                             std::size_t end) {
  const FieldCells column(records, field);
  if (column.has_strings && !declared_) {
    saw_string_ = true;
    possible_ &= ~of_type(boolean);
    alive_ &= possible_;
  }
  Cell previous;
  for (std::size_t row = first; row < end; ++row) {
    if (alive_.none() && values_ >= first_values) return;
    const Cell cell = column.cells[row];
    if (is_null(cell) || (!is_null(previous) && cell == previous)) continue;
    previous = cell;
    if (!column.blank_is_null || !trimmed(cell).empty()) observe(cell, records.raw(row).line);
  }
}

void TypeCandidates::observe(std::string_view text, std::uint64_t line) {
  const Readings still = fitting(text, alive_);
  if (values_++ < first_values && (still.any() || fitting(text, possible_).any()))
    ++typed_among_first_;
  if (still.none()) {
    if (alive_.any() && !declared_) {
      spoiler_ = text.substr(0, 100);
      spoiler_line_ = line;
      alive_.reset();
    }
    return;
  }
  alive_ = still;
  const bool numeric = (alive_ & numbers).any();
  if (numeric) (is_non_finite(trimmed(text)) ? saw_non_finite_ : saw_finite_) = true;
  if (!numeric || !(saw_point_ || saw_comma_)) {
    example_ = text;
    example_line_ = line;
  }
  if (numeric && !is_small_integer(text)) note_number(trimmed(text), line);
}

void TypeCandidates::note_number(std::string_view text, std::uint64_t line) {
  saw_point_ = saw_point_ || text.contains('.');
  saw_comma_ = saw_comma_ || text.contains(',');
  saw_space_ = saw_space_ || text.contains(' ');
  saw_address_ = saw_address_ || std::ranges::count(text, '.') == 3;
  saw_exponent_ = saw_exponent_ || text.find_first_of("+-", 1) != std::string_view::npos;
  // A column that has both 1.1 and 1.10 tells them apart, as versions and section numbers do.
  const std::string_view fraction = text.substr(std::min(text.find('.'), text.size()));
  if (declared_ || has_json_numbers() || text.size() > 5 || (fraction != ".1" && fraction != ".10"))
    return;
  short_decimals_.emplace(text);
  const std::string twin =
      fraction == ".1" ? std::string(text) + '0' : std::string(text.substr(0, text.size() - 1));
  if (short_decimals_.contains(twin)) {
    spoiler_ = text;
    spoiler_line_ = line;
    alive_.reset();
  }
}

void TypeCandidates::commit_to(const Reading& reading) {
  const Spelling& spelling = reading.spelling;
  if (spelling.date_order == DateOrder::day_first) alive_ &= ~months_first;
  if (spelling.date_order == DateOrder::month_first) alive_ &= ~days_first;
  if (spelling.decimal_mark == DecimalMark::comma) {
    alive_ &= commas;
  } else if (spelling.decimal_mark == DecimalMark::point || reading.type == float64) {
    alive_ &= ~commas;
  }
}

Readings TypeCandidates::believable(Conventions file, std::optional<Type> at_least) const {
  Readings readings = alive_;
  if (declared_) return readings;
  if (at_least) {
    const Type wider = at_least == int64 ? float64 : (at_least == date ? timestamp : *at_least);
    readings &= of_type(*at_least) | of_type(wider);
  }
  // With no number beside them, "NaN" and "Infinity" are just words.
  if (!saw_finite_ && !at_least && !has_json_numbers()) readings &= ~numbers;
  if (given_.decimal_mark != DecimalMark::unknown) return readings;
  if (at_least != float64 && !saw_exponent_ && !saw_non_finite_ && !has_json_numbers()) {
    if (!saw_point_) readings &= ~of_type(float64) | commas;
    if (!saw_comma_) readings &= ~(of_type(float64) & commas);
  }
  if (saw_space_ && !saw_point_ && !saw_comma_) readings &= ~numbers;
  const bool comma_locale =
      file.decimal_mark == DecimalMark::comma || origin_ == Origin::semicolon_separated;
  if (saw_point_ && !saw_comma_ && (saw_address_ || !comma_locale)) readings &= ~commas;
  return readings;
}

Verdict TypeCandidates::verdict(Conventions file, std::optional<Type> at_least) const {
  const Readings readings = believable(file, at_least);
  if (readings.none())
    return {{declared_ ? declared_->type : text, {.declared = declared_.has_value()}}};
  if (numbers[first_of(readings)]) return choose_number(readings & numbers, file.decimal_mark);
  return choose_date(readings, file.date_order);
}

Verdict TypeCandidates::choose_number(Readings readings, DecimalMark file) const {
  const Readings by_comma = readings & commas;
  const Readings by_point = readings & ~commas;
  if (by_comma.none() || (by_point.any() && !saw_point_ && !saw_comma_))
    return {reading(first_of(by_point))};
  if (by_point.any() && file == DecimalMark::point) return {reading(first_of(by_point))};
  const bool told =
      declared_ || file == DecimalMark::comma || given_.decimal_mark == DecimalMark::comma;
  if (by_point.none()) {
    // In a file separated by commas, "1,5" may well be a list.
    if (told || origin_ != Origin::comma_separated || saw_point_)
      return {reading(first_of(by_comma))};
  } else if (file == DecimalMark::comma) {
    return {reading(first_of(by_comma))};
  } else if ((by_point & plain).any() && origin_ != Origin::semicolon_separated) {
    return {reading(first_of(by_point))};
  }
  return {.doubt = fmt::format(
              "{} on line {} does not show whether the decimal mark is a point or a comma; "
              "--decimal point or --decimal comma settles it",
              excerpt(example_), example_line_)};
}

Verdict TypeCandidates::choose_date(Readings readings, DateOrder file) const {
  if ((readings & plain).none() && (readings & days_first).any() &&
      (readings & months_first).any()) {
    if (file == DateOrder::unknown) {
      return {.doubt = fmt::format(
                  "{} on line {} does not show whether the day or the month comes first; "
                  "--date-order dmy or --date-order mdy settles it",
                  excerpt(example_), example_line_)};
    }
    readings &= file == DateOrder::day_first ? days_first : months_first;
  }
  return {reading(first_of(readings))};
}

Conventions TypeCandidates::proven() const {
  Conventions proven;
  if ((alive_ & days_first).any() != (alive_ & months_first).any()) {
    proven.date_order = (alive_ & days_first).any() ? DateOrder::day_first : DateOrder::month_first;
  }
  const bool by_comma = (alive_ & commas).any();
  if ((saw_point_ || saw_comma_) && by_comma != (alive_ & numbers & ~commas).any()) {
    const bool comma_is_sure = saw_comma_ && (saw_point_ || origin_ != Origin::comma_separated);
    if (!by_comma || comma_is_sure)
      proven.decimal_mark = by_comma ? DecimalMark::comma : DecimalMark::point;
  }
  return proven;
}

bool TypeCandidates::is_cut_off(std::string_view text, std::optional<Type> column) const {
  Readings among = alive_;
  std::string example = example_;
  if (example.empty()) {
    // This is the first value of the input, so only the table can say what values look like.
    if (!column || holds_bytes(*column)) return false;
    among &= column == int64 ? numbers : of_type(*column);
    example = to_text(Value::from_number(*column, 0));
  }
  if (text.empty() || text.size() > example.size() + 20 || fitting(text, among).any()) return false;
  const auto is_completed_by = [&](std::string_view ending) {
    return fitting(std::string(text).append(ending), among).any();
  };
  // These finish a sign, a point, an exponent, a group of digits, a zone, or a time of day.
  for (const std::string_view rest : {"0", "1", "00", "000", "0:00", ":00", "00:00", "M"}) {
    if (is_completed_by(rest)) return true;
  }
  const std::string_view word = text.substr(text.starts_with('-') || text.starts_with('+') ? 1 : 0);
  for (const std::string_view whole : {"true", "false", "NaN", "Infinity", "nan", "infinity"}) {
    // Only a bool ignores case. "NA" is a whole value, and not the start of "NaN".
    const std::string_view start = whole.substr(0, word.size());
    const bool matches = among[0] ? equal_ignoring_case(start, word) : start == word;
    if (matches && is_completed_by(whole.substr(start.size()))) return true;
  }
  if (text.size() >= example.size() || (among & numbers).any()) return false;
  // The rest of another date may not suit this one, as "3-03" does not suit "2025-1".
  std::string rest = example.substr(text.size());
  if (is_completed_by(rest)) return true;
  std::ranges::replace_if(rest, is_digit, '1');
  return is_completed_by(rest);
}

/// If the spoiler would be a date but for its two-digit year, names the orders in which it is one.
std::string TypeCandidates::missing_century() const {
  // With points, as in 1.2.30, it is more likely a version.
  if (given_.date_order != DateOrder::unknown || spoiler_.find_first_of("/-") == std::string::npos)
    return {};
  std::vector<std::string> options;
  for (const auto& [order, name] :
       {std::pair(DateOrder::day_first, "dmy"), std::pair(DateOrder::month_first, "mdy"),
        std::pair(DateOrder::year_first, "ymd")}) {
    if (!parse_number(timestamp, spoiler_, {.date_order = order}) &&
        parse_number(timestamp, spoiler_, {.date_order = order, .two_digit_years = true})) {
      options.push_back(fmt::format("--date-order {}", name));
    }
  }
  if (options.empty()) return {};
  return fmt::format("{} on line {} has no century; {} reads it as a date", excerpt(spoiler_),
                     spoiler_line_, fmt::join(options, " or "));
}

std::string TypeCandidates::why_text() const {
  if (spoiler_line_ == 0) return {};
  if (std::string advice = missing_century(); !advice.empty()) return advice;
  if (typed_among_first_ * 2 <= std::min(values_, first_values)) return {};
  return fmt::format("line {} has {}", spoiler_line_, excerpt(spoiler_));
}

}  // namespace espalier::formats
