#include "formats/values/parse_time.h"

#include <algorithm>
#include <array>
#include <chrono>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::array<std::string_view, 12> month_names = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};
constexpr std::array<std::string_view, 7> weekday_names = {
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};

struct Zone {
  std::string_view name;
  int hours;
};
// CST, IST and BST each name several zones, so times that carry them stay text.
constexpr std::array<Zone, 24> zones = {
    {{"Z", 0},    {"UTC", 0},  {"GMT", 0},   {"UT", 0},    {"WET", 0},   {"WEST", 1},
     {"CET", 1},  {"CEST", 2}, {"EET", 2},   {"EEST", 3},  {"SAST", 2},  {"HKT", 8},
     {"JST", 9},  {"KST", 9},  {"AEST", 10}, {"AEDT", 11}, {"NZST", 12}, {"NZDT", 13},
     {"EST", -5}, {"EDT", -4}, {"MST", -7},  {"MDT", -6},  {"PST", -8},  {"PDT", -7}}};

using Number = std::optional<std::int64_t>;

std::int64_t in_century(std::int64_t year) { return year + (year < 69 ? 2000 : 1900); }

Number days_of(Number year, Number month, Number day) {
  if (!year || !month || !day) return std::nullopt;
  const std::chrono::year_month_day date{std::chrono::year(static_cast<int>(*year)),
                                         std::chrono::month(static_cast<unsigned>(*month)),
                                         std::chrono::day(static_cast<unsigned>(*day))};
  if (!date.ok()) return std::nullopt;
  return Date(date).time_since_epoch().count();
}

/// A recursive-descent parser, whose methods each consume one part of a date or time from the left.
/// Unless a method says otherwise, the position is unspecified after it fails.
class TimeScanner {
 public:
  TimeScanner(std::string_view text, const Spelling& spelling) : rest_(text), spelling_(spelling) {}

  [[nodiscard]] Number if_at_end(Number number) const {
    return rest_.empty() ? number : std::nullopt;
  }

  /// Of the timestamp that has been read.
  [[nodiscard]] TimeKind kind() const { return kind_; }

  Number date() {
    if (name_among(weekday_names)) skip_any(", ");
    if (const Number month = name_among(month_names)) {
      if (!skip_any(" .-/")) return std::nullopt;
      const Number day = digits(1, 2);
      return skip_any(", -/") ? days_of(year(), month, day) : std::nullopt;
    }
    if (const Number year = digits(4, 4)) return date_after_year(year);
    if (spelling_.declared) {
      if (const Number all =
              spelling_.date_order == DateOrder::year_first ? digits(6, 6) : Number{})
        return days_of(in_century(*all / 10000), *all / 100 % 100, *all % 100);
      if (const Number all = digits(8, 8))
        return days_of(*all / 10000, *all / 100 % 100, *all % 100);
    }
    if (spelling_.date_order == DateOrder::year_first) {
      TimeScanner attempt = *this;
      if (const Number day = attempt.date_after_year(attempt.year())) {
        *this = attempt;
        return day;
      }
    }
    return date_ending_in_year();
  }

  Number time() {
    Number hour = digits(1, 2);
    if (!hour || !take(':')) return std::nullopt;
    const Number minute = digits(2, 2);
    Number micros = 0;
    if (take(':')) micros = seconds();
    hour = on_24_hour_clock(*hour);
    if (!hour || !minute || !micros || *hour > 23 || *minute > 59) return std::nullopt;
    return (((*hour * 60) + *minute) * 60 * micros_per_second) + *micros;
  }

  Number timestamp() {
    const Number day = date();
    if (!day) return std::nullopt;
    if (rest_.empty()) return *day * micros_per_day;
    if (!take('T') && !take(':') && !skip_any(", ")) return std::nullopt;
    const Number micros = time();
    return in_utc(day, micros, zone());
  }

  /// Reads "Fri May 17 10:05:03 2024", which may have a zone before the year.
  Number ctime_timestamp() {
    if (name_among(weekday_names)) skip_any(" ");
    const Number month = name_among(month_names);
    if (!month || !skip_any(" ")) return std::nullopt;
    const Number day = digits(1, 2);
    if (!skip_any(" ")) return std::nullopt;
    const Number micros = time();
    const Number offset = zone();
    skip_any(" ");
    return in_utc(days_of(digits(4, 4), month, day), micros, offset);
  }

  /// Reads an ISO timestamp whose year is negative or has five digits.
  Number far_timestamp() {
    const bool negative = take('-');
    const Number year = digits(negative ? 4 : 5, 5);
    if (!year || *year > static_cast<int>(std::chrono::year::max())) return std::nullopt;
    if (!rest_.starts_with('-') || *year < (negative ? 1 : 10'000)) return std::nullopt;
    const Number day = date_after_year(negative ? -*year : *year);
    if (!take('T')) return std::nullopt;
    const Number micros = time();
    return in_utc(day, micros, zone());
  }

 private:
  static Number in_utc(Number day, Number micros, Number offset_minutes) {
    if (!day || !micros || !offset_minutes) return std::nullopt;
    return (*day * micros_per_day) + *micros - (*offset_minutes * 60 * micros_per_second);
  }

  bool take(char c) {
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  bool skip_any(std::string_view set) {
    const std::size_t count = std::min(rest_.find_first_not_of(set), rest_.size());
    rest_.remove_prefix(count);
    return count > 0;
  }

  [[nodiscard]] std::string_view run_of(bool (*test)(char)) const {
    return {rest_.begin(), std::ranges::find_if_not(rest_, test)};
  }

  /// Consumes nothing unless the whole run of digits has a length in the range.
  Number digits(std::size_t fewest, std::size_t most) {
    std::int64_t number = 0;
    std::size_t count = 0;
    for (; count < rest_.size() && is_digit(rest_[count]); ++count) {
      if (count == most) return std::nullopt;
      number = (number * 10) + (rest_[count] - '0');
    }
    if (count < fewest) return std::nullopt;
    rest_.remove_prefix(count);
    return number;
  }

  /// Returns the position, from 1, of the name that comes next, in full or abbreviated. Consumes
  /// nothing if there is none.
  Number name_among(std::span<const std::string_view> names) {
    const std::string_view word = run_of(is_letter);
    if (word.size() < 3) return std::nullopt;
    // The word is all letters, so setting this bit gives lower case.
    const auto lower = [word](std::size_t at) { return static_cast<char>(word[at] | 0x20); };
    const std::array start{lower(0), lower(1), lower(2)};
    for (std::size_t at = 0; at < names.size(); ++at) {
      if (names[at][0] != start[0] || names[at][1] != start[1] || names[at][2] != start[2])
        continue;
      if (word.size() == 3 || equal_ignoring_case(word, names[at]) ||
          equal_ignoring_case(word, "sept")) {
        rest_.remove_prefix(word.size());
        return at + 1;
      }
    }
    return std::nullopt;
  }

  Number year() {
    if (const Number full = digits(4, 4); full || !spelling_.two_digit_years) return full;
    return digits(2, 2).transform(in_century);
  }

  char date_separator() {
    for (const char c : {'-', '/', '.', ' '}) {
      if (take(c)) return c;
    }
    return '\0';
  }

  Number date_after_year(Number year) {
    const char separator = date_separator();
    if (separator == '\0' || separator == ' ') return std::nullopt;
    const std::size_t width = separator == '.' ? 2 : 1;  // 2024.1.5 is more often a version.
    Number month = digits(width, 2);
    if (!month) month = name_among(month_names);
    return take(separator) ? days_of(year, month, digits(width, 2)) : std::nullopt;
  }

  Number date_ending_in_year() {
    const Number first = digits(1, 2);
    const char separator = date_separator();
    if (!first || separator == '\0') return std::nullopt;
    if (separator == '.') take(' ');
    if (const Number month = name_among(month_names)) {
      return skip_any(" .,-/") ? days_of(year(), month, first) : std::nullopt;
    }
    const Number second = digits(1, 2);
    if (separator == ' ' || !take(separator)) return std::nullopt;
    if (separator == '.') take(' ');
    switch (spelling_.date_order) {
      case DateOrder::day_first: return days_of(year(), second, first);
      case DateOrder::month_first: return days_of(year(), first, second);
      default: return std::nullopt;
    }
  }

  /// Reads the seconds and their fraction, and returns microseconds.
  Number seconds() {
    const Number whole = digits(2, 2);
    if (!whole || *whole > 59) return std::nullopt;
    std::int64_t micros = *whole * micros_per_second;
    if (!take('.') && !take(',')) return micros;
    const std::string_view fraction = run_of(is_digit);
    rest_.remove_prefix(fraction.size());
    std::int64_t scale = micros_per_second;
    for (const char digit : fraction) {
      scale /= 10;
      micros += (digit - '0') * scale;
    }
    const std::size_t digits_kept = spelling_.nanoseconds ? 9 : 6;
    if (!spelling_.declared &&
        fraction.find_first_not_of('0', digits_kept) != std::string_view::npos) {
      return std::nullopt;
    }
    return fraction.empty() ? Number{} : micros;
  }

  Number on_24_hour_clock(std::int64_t hour) {
    if (rest_.empty()) return hour;
    for (const std::string_view gap : {"", " ", "\u00A0", "\u202F"}) {
      if (!rest_.starts_with(gap)) continue;
      const std::string_view word = rest_.substr(gap.size(), 2);
      const bool afternoon = equal_ignoring_case(word, "pm");
      if (!afternoon && !equal_ignoring_case(word, "am")) continue;
      rest_.remove_prefix(gap.size() + 2);
      if (hour < 1 || hour > 12) return std::nullopt;
      return (hour % 12) + (afternoon ? 12 : 0);
    }
    return hour;
  }

  /// Returns the offset in minutes east of UTC, or zero if no zone is given. It follows every time
  /// of day in a timestamp, and so it sets kind().
  Number zone() {
    kind_ = TimeKind::local;
    take(' ');
    if (const std::string_view word = run_of(is_letter); !word.empty()) {
      const auto* named = std::ranges::find(zones, word == "z" ? "Z" : word, &Zone::name);
      if (named == zones.end()) return std::nullopt;
      rest_.remove_prefix(word.size());
      kind_ = TimeKind::instant;
      if (named->hours != 0) return named->hours * 60;
    }
    const bool west = take('-');
    if (!west && !take('+')) return 0;
    kind_ = TimeKind::instant;
    Number packed = digits(4, 4);
    if (!packed) {
      const Number hours = digits(1, 2);
      const Number minutes = take(':') ? digits(2, 2) : 0;
      if (!hours || !minutes) return std::nullopt;
      packed = (*hours * 100) + *minutes;
    }
    if (*packed / 100 > 23 || *packed % 100 > 59) return std::nullopt;
    return ((*packed / 100 * 60) + (*packed % 100)) * (west ? -1 : 1);
  }

  std::string_view rest_;
  Spelling spelling_;
  TimeKind kind_ = TimeKind::date;
};

}  // namespace

Number parse_date(std::string_view text, const Spelling& spelling) {
  TimeScanner scanner(text, spelling);
  return scanner.if_at_end(scanner.date());
}

Number parse_time(std::string_view text, const Spelling& spelling) {
  TimeScanner scanner(text, spelling);
  return scanner.if_at_end(scanner.time());
}

std::optional<ParsedNumber> parse_timestamp_and_kind(std::string_view text,
                                                     const Spelling& spelling) {
  TimeScanner scanner(text, spelling);
  Number at = scanner.if_at_end(scanner.timestamp());
  if (!at) {
    scanner = TimeScanner(text, spelling);
    at = scanner.if_at_end(scanner.ctime_timestamp());
  }
  if (!at) {
    scanner = TimeScanner(text, spelling);
    at = scanner.if_at_end(scanner.far_timestamp());
  }
  return at ? std::optional(ParsedNumber{*at, scanner.kind()}) : std::nullopt;
}

Number parse_timestamp(std::string_view text, const Spelling& spelling) {
  const std::optional<ParsedNumber> parsed = parse_timestamp_and_kind(text, spelling);
  return parsed ? Number(parsed->number) : std::nullopt;
}

Number nanoseconds_in(std::string_view text) {
  if (!text.contains('.') && !text.contains(',')) return std::nullopt;
  // The fraction is what follows ":SS." or ":SS,".
  for (std::size_t at = text.find(':'); at != std::string_view::npos; at = text.find(':', at + 1)) {
    if (at + 4 > text.size() || (text[at + 3] != '.' && text[at + 3] != ',')) continue;
    std::int64_t nanos = 0;
    std::int64_t scale = 1000 * micros_per_second;
    for (at += 4; at < text.size() && is_digit(text[at]); ++at) {
      scale /= 10;
      nanos += (text[at] - '0') * scale;
    }
    return nanos % 1000 != 0 ? nanos : Number{};
  }
  return std::nullopt;
}

}  // namespace espalier::formats
