#include "formats/typing/type_candidates.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using Readings = TypeCandidates::Readings;
using enum Type;

constexpr Spelling with_point{.decimal_mark = DecimalMark::point};
constexpr Spelling with_comma{.decimal_mark = DecimalMark::comma};
constexpr Spelling day_first{.date_order = DateOrder::day_first};
constexpr Spelling month_first{.date_order = DateOrder::month_first};

/// In order of preference.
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

/// A text field goes on being observed for this many values, to learn if it is nearly typed.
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
                               std::optional<Type> declared)
    : origin_(origin), given_(given), declared_(declared) {
  possible_ = declared ? of_type(*declared) : ~Readings{};
  if (given.date_order == DateOrder::day_first) possible_ &= ~months_first;
  if (given.date_order == DateOrder::month_first) possible_ &= ~days_first;
  if (origin == Origin::json ||
      (origin == Origin::log && given.decimal_mark == DecimalMark::unknown)) {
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
  return reading;
}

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
    possible_ &= readings_where([](const Reading& reading) { return may_be_string(reading.type); });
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
  if (declared_ || origin_ == Origin::json || text.size() > 5 ||
      (fraction != ".1" && fraction != ".10"))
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

/// Leaves out the readings that fit, but which nothing in the values speaks for.
Readings TypeCandidates::believable(Conventions file, std::optional<Type> at_least) const {
  Readings readings = alive_;
  if (declared_) return readings;
  if (at_least) {
    const Type wider = at_least == int64 ? float64 : (at_least == date ? timestamp : *at_least);
    readings &= of_type(*at_least) | of_type(wider);
  }
  if (given_.decimal_mark != DecimalMark::unknown) return readings;
  if (at_least != float64 && !saw_exponent_ && origin_ != Origin::json) {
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
  if (readings.none()) return {{declared_.value_or(text), {.declared = declared_.has_value()}}};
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

bool TypeCandidates::is_cut_off(std::string_view text) const {
  if (text.empty() || text == "-" || text.size() > example_.size() + 20) return false;
  if (example_.empty() || fitting(text, alive_).any()) return false;
  const std::string start(text);
  if (alive_[0])
    return std::string_view("true").starts_with(text) ||
           std::string_view("false").starts_with(text);
  return fitting(start + '0', alive_).any() ||
         (text.size() < example_.size() && (alive_ & numbers).none() &&
          fitting(start + example_.substr(text.size()), alive_).any());
}

std::string TypeCandidates::why_text() const {
  if (spoiler_line_ == 0) return {};
  for (const DateOrder order : {DateOrder::day_first, DateOrder::month_first}) {
    if (given_.date_order == DateOrder::unknown && spoiler_.contains('/') &&
        !parse_number(timestamp, spoiler_, {.date_order = order}) &&
        parse_number(timestamp, spoiler_, {.date_order = order, .two_digit_years = true})) {
      return fmt::format(
          "{} on line {} has no century; --date-order dmy or --date-order mdy reads it as a date",
          excerpt(spoiler_), spoiler_line_);
    }
  }
  if (typed_among_first_ * 2 <= std::min(values_, first_values)) return {};
  return fmt::format("line {} has {}", spoiler_line_, excerpt(spoiler_));
}

}  // namespace espalier::formats
