// A spelling's *syntax* is lenient: it matches a family of texts. Matching one of them yields a
// *pattern*, which is exact: it says how that one text was padded, punctuated and capitalized.
// Patterns are stored in tables (see line_layout.h), so their directives never change meaning.
//
//   In a syntax                                       In a pattern
//   %Y %y     a year of four digits, or of two        %Y %y
//   %m %d     month and day, of one or two digits     %m %d, or %-m %-d if not padded
//   %e        a day that may be padded with a space   %e, %d or %-d
//   %H %M %S  hour, minute and second                 likewise; %I for the hour before AM or PM
//   %b %a     the name of a month or a weekday        %b %a, %^b in capitals, %B %A in full
//   %f        perhaps a point or comma and decimals   the mark, and %1f to %9f
//   %L        a colon and a count of milliseconds     the colon, and %3f or %-L
//   %p        perhaps AM or PM                        %p, or %P in lower case
//   %z        perhaps a zone                          its text
//   %s        seconds to nanoseconds since 1970       %s, and %3f, %6f or %9f
//   %T        short for %H:%M:%S%f%p%z
//   %/        one of - / .                            that character
//   %_        one of T _ - : or spaces                those characters
//   a space   one or two spaces                       those spaces
//
// A number that touches another number has all its digits.
#include "formats/text_log/time_spellings.h"

#include <algorithm>
#include <chrono>
#include <cstring>

#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr bool weak_spelling = true;

constexpr auto time_spelling_table = std::to_array<TimeSpelling>({
    // The year first.
    {"%Y%/%m%/%d%_%H:%M:%S%L%z", "2025-03-03 10:00:01:250", "2025-03-03T10:00:01.25Z"},
    {"%Y%/%m%/%d%_%T", "2025-03-03T10:00:01,25+01:00", "2025-03-03T09:00:01.25Z"},
    {"%Y%/%m%/%d, %T", "2025-03-03, 10:00:01 UTC", "2025-03-03T10:00:01Z"},
    {"%Y%/%m%/%d - %T", "2025/03/03 - 10:00:01", "2025-03-03T10:00:01Z"},
    {"%Y-%m-%d%_%H.%M.%S%f", "2005-06-03-15.42.50.675872", "2005-06-03T15:42:50.675872Z"},
    {"%Y-%b-%d%_%T", "2025-Mar-03 10:00:01.000250", "2025-03-03T10:00:01.00025Z"},
    {"%Y %b %e %T", "2025 Mar  3 10:00:01", "2025-03-03T10:00:01Z"},
    {"%a %Y-%m-%d %T", "Mon 2025-03-03 10:00:01 CET", "2025-03-03T09:00:01Z"},
    {"%Y%m%d%_%H:%M:%S%L", "20171223-22:5:9:6", "2017-12-23T22:05:09.006Z"},
    {"%Y%m%d%_%T", "20250303 10:00:01.5", "2025-03-03T10:00:01.5Z"},
    {"%Y%m%d%_%H%M%S%f%z", "20250303T100001Z", "2025-03-03T10:00:01Z"},
    // The names of months.
    {"%a %b %e %T %Y", "Sun Dec 04 04:47:44.120 2005", "2005-12-04T04:47:44.12Z"},
    {"%a %b %e %Y %T", "Mon Mar 03 2025 10:00:01 GMT+0100", "2025-03-03T09:00:01Z"},
    {"%a, %d %b %Y %T", "Mon, 03 Mar 2025 10:00:01 -0500", "2025-03-03T15:00:01Z"},
    {"%a %e %b %Y %T", "Mon 03 Mar 2025 01:00:01 PM UTC", "2025-03-03T13:00:01Z"},
    {"%a %b %e %T", "Sun Mar  3 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d%/%b%/%Y%_%T", "17/May/2015:10:05:03 +0000", "2015-05-17T10:05:03Z"},
    {"%d %b %Y %T", "03 Mar 2025 10:00:01.123", "2025-03-03T10:00:01.123Z"},
    {"%b %e, %Y %T", "March 3, 2025 1:00:01 PM", "2025-03-03T13:00:01Z"},
    {"%b %e, %Y, %T", "Mar 3, 2025, 12:00:01 AM", "2025-03-03T00:00:01Z"},
    {"%b %e %Y %T", "Mar  3 2025 10:00:01", "2025-03-03T10:00:01Z"},
    {"%b %e %T", "Mar  3 10:00:01", "2024-03-03T10:00:01Z"},
    {"%b-%d %T", "Mar-03 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d %b %T", "03 Mar 10:00:01.123", "2024-03-03T10:00:01.123Z"},
    {"%d-%b-%y %T", "03-MAR-25 10:00:01", "2025-03-03T10:00:01Z"},
    // Numbers whose order the file must show.
    {"%d.%m.%Y%_%T", "04.03.2025 10:00:01", "2025-03-04T10:00:01Z", weak_spelling},
    {"%m%/%d%/%Y%_%T", "3/4/2025 1:00:01 PM", "2025-03-04T13:00:01Z", weak_spelling, "mdy"},
    {"%d%/%m%/%Y%_%T", "04/03/2025 10:00:01", "2025-03-04T10:00:01Z", weak_spelling, "dmy"},
    {"%m/%d/%Y, %T", "3/4/2025, 1:00:01 PM", "2025-03-04T13:00:01Z", weak_spelling, "mdy"},
    {"%d/%m/%Y, %T", "04/03/2025, 10:00:01", "2025-03-04T10:00:01Z", weak_spelling, "dmy"},
    {"%m/%d/%y %H:%M:%S%L%z", "3/4/25 10:00:01:123 CET", "2025-03-04T09:00:01.123Z", weak_spelling},
    {"%y%/%m%/%d%_%T", "17/06/09 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "ymd"},
    {"%m%/%d%/%y%_%T", "06/09/17 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "mdy"},
    {"%d%/%m%/%y%_%T", "09.06.17 20:10:40", "2017-06-09T20:10:40Z", weak_spelling, "dmy"},
    {"%m%/%d %T", "03-17 16:13:38.811", "2024-03-17T16:13:38.811Z", weak_spelling, "mdy"},
    {"%d%/%m %T", "17/03 16:13:38", "2024-03-17T16:13:38Z", weak_spelling, "dmy"},
    // Little but digits.
    {"%m%d %T", "0303 10:00:01.123456", "2024-03-03T10:00:01.123456Z", weak_spelling},
    {"%m%d/%H%M%S%f", "0303/100001.123456", "2024-03-03T10:00:01.123456Z", weak_spelling},
    {"%y%m%d %T", "250303  9:00:01", "2025-03-03T09:00:01Z", weak_spelling},
    {"%y%m%d %H%M%S%f", "081109 203615", "2008-11-09T20:36:15Z", weak_spelling},
    {"%Y%m%d%H%M%S%f%z", "20250303100001", "2025-03-03T10:00:01Z", weak_spelling},
    {"%Y%/%m%/%d%_%H:%M%p%z", "2025-03-03 10:00", "2025-03-03T10:00:00Z", weak_spelling},
    {"%s", "1740996001.250", "2025-03-03T10:00:01.25Z", weak_spelling},
    // This starts a record, but gives it no time.
    {"%H:%M:%S%f", "10:00:01.250", "", weak_spelling},
});

constexpr std::array<std::string_view, 12> log_month_names = {
    "January", "February", "March",     "April",   "May",      "June",
    "July",    "August",   "September", "October", "November", "December"};
constexpr std::array<std::string_view, 7> log_weekday_names = {
    "Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"};

struct ZoneAbbreviation {
  std::string_view name;
  std::optional<int> minutes;  // Empty if several zones have the name.
};
constexpr auto zone_abbreviations = std::to_array<ZoneAbbreviation>(
    {{"UTC", 0},    {"GMT", 0},     {"CET", 60},   {"CEST", 120}, {"WET", 0},    {"WEST", 60},
     {"EET", 120},  {"EEST", 180},  {"MSK", 180},  {"SAST", 120}, {"HKT", 480},  {"SGT", 480},
     {"AWST", 480}, {"JST", 540},   {"KST", 540},  {"ACST", 570}, {"ACDT", 630}, {"AEST", 600},
     {"AEDT", 660}, {"NZST", 720},  {"NZDT", 780}, {"BRT", -180}, {"EST", -300}, {"EDT", -240},
     {"CDT", -300}, {"MST", -420},  {"MDT", -360}, {"PST", -480}, {"PDT", -420}, {"AKST", -540},
     {"HST", -600}, {"AKDT", -480}, {"CST", {}},   {"IST", {}},   {"BST", {}},   {"AST", {}}});

constexpr std::array<std::int32_t, 10> powers_of_ten = {
    1, 10, 100, 1000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000, 1'000'000'000};
/// Counts of seconds from 2001 to 2039. Any other number of ten digits is more likely an id.
constexpr std::int64_t least_epoch = 1'000'000'000;
constexpr std::int64_t greatest_epoch = 2'200'000'000;

constexpr char capital_of(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - 32) : c; }

class TimeMatcher {
 public:
  TimeMatcher(std::string_view text, WrittenTime& time) : text_(text), time_(time) {
    time_.year = 0;
    time_.month = time_.day = 0;
    time_.nanoseconds = 0;
    time_.offset.reset();
    time_.pattern_size = 0;
  }

  bool match_whole(std::string_view syntax) {
    if (!match(syntax) || is_digit(peek())) return false;
    time_.length = at_;
    time_.seconds = (hour_ * 3600) + (minute_ * 60) + second_;
    if (time_.month == 0) return true;
    const std::chrono::year_month_day date{std::chrono::year(time_.year == 0 ? 2000 : time_.year),
                                           std::chrono::month(time_.month),
                                           std::chrono::day(time_.day)};
    if (!date.ok()) return false;
    if (!weekday_text_.empty()) check_weekday(date);
    return true;
  }

  /// How many bytes the match has looked at. It may be more than the text has.
  [[nodiscard]] std::size_t reach() const { return reach_; }
  /// These two are empty unless other digits in their place would match in the same way.
  [[nodiscard]] CachedTimeMatcher::Digits seconds() const { return seconds_; }
  [[nodiscard]] CachedTimeMatcher::Digits decimals() const { return decimals_; }

 private:
  bool match(std::string_view syntax) {
    for (std::size_t at = 0; at < syntax.size(); ++at) {
      if (syntax[at] != '%') {
        if (!copy_if(syntax[at])) return false;
        if (syntax[at] == ' ' && !syntax.substr(at + 1).starts_with("%e")) copy_if(' ');
        continue;
      }
      const char directive = syntax[++at];
      const bool before_number = at + 2 < syntax.size() && syntax[at + 1] == '%' &&
                                 std::string_view("mdHMS").contains(syntax[at + 2]);
      if (!match_directive(directive, before_number)) return false;
    }
    return true;
  }

  bool match_directive(char directive, bool before_number) {
    switch (directive) {
      case 'Y': return year(4);
      case 'y': return year(2);
      case 'm': return date_part('m', before_number, time_.month);
      case 'd': return date_part('d', before_number, time_.day);
      case 'e': return spaced_day();
      case 'H': return hour(before_number);
      case 'M': return small_number('M', before_number, minute_) && minute_ < 60;
      case 'S': return second();
      case 'b': return month_name();
      case 'a': return weekday_name();
      case 'f': return fraction();
      case 'L': return milliseconds();
      case 'p': return half_of_day();
      case 'z': return zone();
      case 's': return epoch();
      case 'T': return match("%H:%M:%S%f%p%z");
      case '/': return copy_if('-') || copy_if('/') || copy_if('.');
      default: return match(" ") || copy_if('T') || copy_if('_') || copy_if('-') || copy_if(':');
    }
  }

  [[nodiscard]] char peek(std::size_t ahead = 0) const {
    reach_ = std::max(reach_, at_ + ahead + 1);
    return at_ + ahead < text_.size() ? text_[at_ + ahead] : '\0';
  }
  [[nodiscard]] std::size_t digits_at(std::size_t ahead) const {
    std::size_t count = 0;
    while (count < 20 && is_digit(peek(ahead + count))) ++count;
    return count;
  }
  [[nodiscard]] std::string_view word_at(std::size_t ahead) const {
    std::size_t count = 0;
    while (count < 10 && is_letter(peek(ahead + count))) ++count;
    return count == 0 ? std::string_view{} : text_.substr(at_ + ahead, count);
  }
  [[nodiscard]] std::int64_t number_at(std::size_t ahead, std::size_t digits) const {
    std::int64_t number = 0;
    for (std::size_t at = 0; at < digits; ++at) number = (number * 10) + (peek(ahead + at) - '0');
    return number;
  }
  std::int32_t take_number(std::size_t digits) {
    const auto number = static_cast<std::int32_t>(number_at(0, digits));
    at_ += digits;
    return number;
  }

  void emit(char c) { time_.pattern_bytes.at(time_.pattern_size++) = c; }
  void emit(std::string_view text) {
    for (const char c : text) emit(c);
  }
  void copy(std::size_t count) {
    emit(text_.substr(at_, count));
    at_ += count;
  }
  bool copy_if(char c) {
    if (peek() != c) return false;
    emit(c);
    ++at_;
    return true;
  }

  bool year(std::size_t digits) {
    if (digits_at(0) < digits) return false;
    time_.year = take_number(digits);
    if (digits == 2) time_.year += time_.year < 69 ? 2000 : 1900;
    emit(digits == 2 ? "%y" : "%Y");
    return time_.year >= 1900 && time_.year < 2400;
  }

  bool small_number(char directive, bool before_number, std::int32_t& number) {
    if (!is_digit(peek())) return false;
    const bool padded = is_digit(peek(1));
    if (!padded && (before_number || (at_ > 0 && is_digit(text_[at_ - 1])))) return false;
    number = take_number(padded ? 2 : 1);
    emit('%');
    if (!padded) emit('-');
    emit(directive);
    return true;
  }

  bool date_part(char directive, bool before_number, unsigned& part) {
    std::int32_t number = 0;
    if (!small_number(directive, before_number, number)) return false;
    part = static_cast<unsigned>(number);
    return number > 0;
  }

  bool spaced_day() {
    if (peek() == ' ' && digits_at(1) == 1) {
      ++at_;
    } else if (digits_at(0) != 2 || peek() == '0') {
      copy_if(' ');
      return date_part('d', false, time_.day);
    }
    time_.day = static_cast<unsigned>(take_number(digits_at(0)));
    emit("%e");
    return true;
  }

  bool hour(bool before_number) {
    if (!small_number('H', before_number, hour_)) return false;
    hour_directive_ = time_.pattern_size - 1;
    return hour_ < 24;
  }

  /// A leap second is stored as the second before it, and only the pattern remembers.
  bool second() {
    if (peek() != '6' || peek(1) != '0') {
      if (is_digit(peek(1))) seconds_ = {at_, 2};
      return small_number('S', false, second_) && second_ < 60;
    }
    copy(2);
    second_ = 59;
    return minute_ == 59;
  }

  bool month_name() {
    const std::string_view word = word_at(0);
    for (unsigned month = 0; month < 12 && word.size() >= 3; ++month) {
      const std::string_view name = log_month_names.at(month);
      if (name[0] != word[0]) continue;
      if (word == name.substr(0, 3)) {
        emit("%b");
      } else if (word == name) {
        emit("%B");
      } else if (std::ranges::equal(word, name.substr(0, 3), {}, {}, capital_of)) {
        emit("%^b");
      } else {
        continue;
      }
      at_ += word.size();
      time_.month = month + 1;
      return true;
    }
    return false;
  }

  /// It is first in every syntax that has it.
  bool weekday_name() {
    weekday_text_ = word_at(0);
    at_ += weekday_text_.size();
    emit(weekday_text_.size() == 3 ? "%a" : "%A");
    return std::ranges::any_of(log_weekday_names, [this](std::string_view name) {
      return weekday_text_ == name || weekday_text_ == name.substr(0, 3);
    });
  }

  /// A weekday that does not follow from the date is kept as text.
  void check_weekday(std::chrono::year_month_day date) {
    const unsigned weekday = std::chrono::weekday(std::chrono::sys_days(date)).c_encoding();
    if (time_.year != 0 && log_weekday_names.at(weekday).starts_with(weekday_text_)) return;
    const std::string rest(time_.pattern().substr(2));
    time_.pattern_size = 0;
    emit(weekday_text_);
    emit(rest);
  }

  void decimals(std::size_t digits) {
    decimals_ = {at_, digits};
    time_.nanoseconds = take_number(digits) * powers_of_ten.at(9 - digits);
    emit('%');
    emit(static_cast<char>('0' + digits));
    emit('f');
  }

  bool fraction() {
    const std::size_t digits = peek() == '.' || peek() == ',' ? digits_at(1) : 0;
    if (digits == 0 || digits > 9) return true;
    copy(1);
    decimals(digits);
    return true;
  }

  bool milliseconds() {
    const std::size_t digits = peek() == ':' ? digits_at(1) : 0;
    // More after the digits, as in 10:00:01:192.0.2.1, shows that they belong to something else.
    if (digits == 0 || digits > 3 || peek(digits + 1) == '.' || is_letter(peek(digits + 1)) ||
        (digits == 2 && peek(1) == '0')) {
      return false;
    }
    copy(1);
    if (digits == 3) {
      decimals(3);
    } else {
      time_.nanoseconds = take_number(digits) * 1'000'000;
      emit("%-L");
    }
    return true;
  }

  bool half_of_day() {
    const std::size_t space = peek() == ' ' ? 1 : 0;
    if (capital_of(peek(space + 1)) != 'M' || hour_ < 1 || hour_ > 12) return true;
    const std::string_view word = word_at(space);
    if (word != "AM" && word != "PM" && word != "am" && word != "pm") return true;
    copy(space);
    at_ += 2;
    emit(word[1] == 'M' ? "%p" : "%P");
    time_.pattern_bytes.at(hour_directive_) = 'I';
    hour_ = (hour_ % 12) + (capital_of(word[0]) == 'P' ? 12 : 0);
    return true;
  }

  bool zone() {
    if (peek() == 'Z' && !is_letter(peek(1))) {
      time_.offset = 0;
      copy(1);
      return true;
    }
    const std::size_t space = peek() == ' ' ? 1 : 0;
    const bool numeric = numeric_zone(space);
    // Go writes both, as in "+0100 CET", and JavaScript "GMT+0100".
    const std::size_t gap = peek() == ' ' ? 1 : 0;
    const std::string_view word = word_at(gap);
    if (word.size() < 3 || word.size() > 4 || word.back() != (word[0] == 'U' ? 'C' : 'T')) {
      if (word != "MSK") return true;
    }
    const auto* known = std::ranges::find(zone_abbreviations, word, &ZoneAbbreviation::name);
    const char next = peek(gap + word.size());
    if (known == zone_abbreviations.end() || is_digit(next) || next == '_') return true;
    if (next == '-' && !is_digit(peek(gap + word.size() + 1))) return true;  // A host: EST-db1.
    copy(gap + word.size());
    if (numeric || !known->minutes) return true;
    time_.offset = *known->minutes * 60;
    if (known->minutes == 0) numeric_zone(0);
    return true;
  }

  /// +0100, +01:00 or +01
  bool numeric_zone(std::size_t space) {
    const char sign = peek(space);
    if (sign != '+' && sign != '-') return false;
    const std::size_t digits = digits_at(space + 1);
    if (digits != 2 && digits != 4) return false;
    std::size_t length = 1 + digits;
    std::int64_t minutes = digits == 4 ? number_at(space + 3, 2) : 0;
    if (digits == 2 && peek(space + 3) == ':' && digits_at(space + 4) == 2) {
      minutes = number_at(space + 4, 2);
      length = 6;
    }
    // A number on its own, as in "10:00:01 -12 degrees", is a zone only in PostgreSQL's prefix.
    const char next = peek(space + length);
    if (length == 3 && space == 1 && next != ':' && (next != ' ' || peek(5) != '[')) return false;
    const std::int64_t hours = number_at(space + 1, 2);
    if (hours > 14 || minutes > 59 || minutes % 15 != 0 || is_letter(next)) return false;
    time_.offset = static_cast<std::int32_t>(((hours * 60) + minutes) * (sign == '-' ? -60 : 60));
    copy(space + length);
    return true;
  }

  bool epoch() {
    const std::size_t digits = digits_at(0);
    if (digits < 10 || digits > 19 || (digits - 10) % 3 != 0) return false;
    const std::int64_t seconds = number_at(0, 10);
    if (seconds < least_epoch || seconds > greatest_epoch) return false;
    at_ += 10;
    emit("%s");
    if (digits > 10) {
      decimals(digits - 10);
    } else if (peek() == '.') {
      fraction();
    }
    const std::chrono::year_month_day date(Date(std::chrono::days(seconds / 86'400)));
    time_.year = static_cast<int>(date.year());
    time_.month = static_cast<unsigned>(date.month());
    time_.day = static_cast<unsigned>(date.day());
    second_ = static_cast<std::int32_t>(seconds % 86'400);
    time_.offset = 0;
    return !is_letter(peek());
  }

  std::string_view text_;
  WrittenTime& time_;
  std::size_t at_ = 0;
  std::int32_t hour_ = 0;
  std::int32_t minute_ = 0;
  std::int32_t second_ = 0;
  std::size_t hour_directive_ = 0;  // The place of its letter in the pattern.
  std::string_view weekday_text_;
  mutable std::size_t reach_ = 0;
  CachedTimeMatcher::Digits seconds_;
  CachedTimeMatcher::Digits decimals_;
};

/// Most texts that are tried for a time fail at their first characters.
bool may_start_time(const TimeSpelling& spelling, std::string_view text) {
  if (text.size() < 5) return false;
  const bool starts_with_name = spelling.syntax[1] == 'a' || spelling.syntax[1] == 'b';
  return starts_with_name ? text[0] >= 'A' && text[0] <= 'W' : is_digit(text[0]);
}

/// Returns -1 if one of the bytes is no digit.
std::int32_t value_of_digits(std::string_view text, CachedTimeMatcher::Digits digits) {
  std::int32_t value = 0;
  for (std::size_t at = digits.place; at < digits.place + digits.count; ++at) {
    if (!is_digit(text[at])) return -1;
    value = (value * 10) + (text[at] - '0');
  }
  return value;
}

void overwrite_digits(std::string& text, CachedTimeMatcher::Digits digits, std::uint32_t value) {
  char* const first = text.data() + digits.place;
  for (std::size_t at = digits.count; at-- > 0; value /= 10) {
    first[at] = static_cast<char>('0' + (value % 10));
  }
}

void append_padded(std::string& out, std::int64_t number, std::size_t width, char padding = '0') {
  std::array<char, 24> digits{};
  const char* const end = std::to_chars(digits.begin(), digits.end(), number).ptr;
  const auto length = static_cast<std::size_t>(end - digits.data());
  for (; width > length; --width) out += padding;
  out.append(digits.data(), length);
}

/// A local time, taken apart.
class TimeWriter {
 public:
  TimeWriter(std::int64_t micros, std::int64_t nanos)
      : days_(std::chrono::floor<std::chrono::days>(std::chrono::microseconds(micros))),
        date_(days_) {
    std::int64_t of_day = micros % micros_per_day;
    if (of_day < 0) of_day += micros_per_day;
    seconds_ = of_day / micros_per_second;
    nanoseconds_ = (of_day % micros_per_second * 1000) + std::clamp<std::int64_t>(nanos, 0, 999);
  }

  /// `flag` is what stands between the percent sign and the directive, or NUL.
  bool append(std::string& out, char flag, char directive) const {
    const std::size_t width = flag == '-' ? 1 : 2;
    const std::int64_t hour = seconds_ / 3600;
    switch (directive) {
      case 'Y': append_padded(out, static_cast<int>(date_.year()), 4); break;
      case 'y': append_padded(out, static_cast<int>(date_.year()) % 100, 2); break;
      case 'm': append_padded(out, static_cast<unsigned>(date_.month()), width); break;
      case 'd': append_padded(out, static_cast<unsigned>(date_.day()), width); break;
      case 'e': append_padded(out, static_cast<unsigned>(date_.day()), 2, ' '); break;
      case 'H': append_padded(out, hour, width); break;
      case 'I': append_padded(out, ((hour + 11) % 12) + 1, width); break;
      case 'M': append_padded(out, seconds_ / 60 % 60, width); break;
      case 'S': append_padded(out, seconds_ % 60, width); break;
      case 'L': append_padded(out, nanoseconds_ / 1'000'000, 1); break;
      case 's':
        append_padded(out, (days_.time_since_epoch().count() * 86'400) + seconds_, 1);
        break;
      case 'p': out += hour < 12 ? "AM" : "PM"; break;
      case 'P': out += hour < 12 ? "am" : "pm"; break;
      case 'a': out += weekday().substr(0, 3); break;
      case 'A': out += weekday(); break;
      case 'B': out += month(); break;
      case 'b':
        for (const char c : month().substr(0, 3)) out += flag == '^' ? capital_of(c) : c;
        break;
      case 'f': return append_decimals(out, flag);
      default: return false;
    }
    return true;
  }

 private:
  [[nodiscard]] std::string_view weekday() const {
    return log_weekday_names.at(std::chrono::weekday(days_).c_encoding());
  }
  [[nodiscard]] std::string_view month() const {
    return log_month_names.at(static_cast<unsigned>(date_.month()) - 1);
  }
  bool append_decimals(std::string& out, char count) const {
    if (count < '1' || count > '9') return false;
    const auto digits = static_cast<std::size_t>(count - '0');
    append_padded(out, nanoseconds_ / powers_of_ten.at(9 - digits), digits);
    return true;
  }

  Date days_;
  std::chrono::year_month_day date_;
  std::int64_t seconds_ = 0;  // Since midnight.
  std::int64_t nanoseconds_ = 0;
};

}  // namespace

std::span<const TimeSpelling> time_spellings() { return time_spelling_table; }

bool match_time(const TimeSpelling& spelling, std::string_view text, WrittenTime& time) {
  return may_start_time(spelling, text) && TimeMatcher(text, time).match_whole(spelling.syntax);
}

bool CachedTimeMatcher::has_same_fixed_bytes(std::string_view text) const {
  const auto word_at = [](const char* bytes) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes, sizeof word);
    return word;
  };
  const auto difference_at = [&](std::size_t at) {
    return (word_at(text.data() + at) ^ word_at(bytes_.data() + at)) & word_at(fixed_.data() + at);
  };
  std::uint64_t difference = difference_at(size_ - 8);
  for (std::size_t at = 0; at + 8 < size_; at += 8) difference |= difference_at(at);
  return difference == 0;
}

bool CachedTimeMatcher::match(const TimeSpelling& spelling, std::string_view text,
                              WrittenTime& time) {
  if (&spelling == spelling_ && text.size() >= size_ && has_same_fixed_bytes(text)) {
    const std::int32_t seconds = value_of_digits(text, seconds_);
    const std::int32_t fraction = value_of_digits(text, fraction_);
    if (seconds >= 0 && seconds < 60 && fraction >= 0) {
      time = time_;
      time.seconds += seconds;
      time.nanoseconds += fraction * powers_of_ten.at(9 - fraction_.count);
      return true;
    }
  }
  if (!may_start_time(spelling, text)) return false;
  TimeMatcher matcher(text, time);
  if (!matcher.match_whole(spelling.syntax)) return false;
  if (matcher.reach() < 8 || matcher.reach() > std::min(text.size(), capacity)) return true;

  spelling_ = &spelling;
  size_ = text.copy(bytes_.data(), matcher.reach());
  seconds_ = matcher.seconds();
  fraction_ = matcher.decimals();
  fixed_.fill('\xFF');
  for (const Digits digits : {seconds_, fraction_}) {
    std::fill_n(fixed_.begin() + digits.place, digits.count, '\0');
  }
  time_ = time;
  time_.seconds -= value_of_digits(text, seconds_);
  if (fraction_.count > 0) time_.nanoseconds = 0;
  return true;
}

bool append_time(std::string& out, std::string_view pattern, std::int64_t micros,
                 std::int64_t nanos) {
  const TimeWriter writer(micros, nanos);
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] != '%') {
      out += pattern[at];
      continue;
    }
    const char flag = ++at < pattern.size() && !is_letter(pattern[at]) ? pattern[at++] : '\0';
    if (at >= pattern.size() || !writer.append(out, flag, pattern[at])) return false;
  }
  return true;
}

std::string_view CachedTimeWriter::write(std::int64_t micros, std::int64_t nanos) {
  constexpr std::int64_t micros_per_minute = 60 * micros_per_second;
  if (!minute_ || micros < *minute_ || micros >= *minute_ + micros_per_minute) {
    start_minute(micros - (((micros % micros_per_minute) + micros_per_minute) % micros_per_minute));
  }
  if (!minute_) {
    text_.clear();
    std::ignore = append_time(text_, pattern_, micros, nanos);
    return text_;
  }
  const auto of_minute = static_cast<std::uint32_t>(micros - *minute_);
  if (seconds_place_) overwrite_digits(text_, {*seconds_place_, 2}, of_minute / 1'000'000);
  if (fraction_.count > 0) {
    const std::uint32_t fraction =
        (of_minute % 1'000'000 * 1000) +
        static_cast<std::uint32_t>(std::clamp<std::int64_t>(nanos, 0, 999));
    overwrite_digits(text_, fraction_,
                     fraction / static_cast<std::uint32_t>(powers_of_ten.at(9 - fraction_.count)));
  }
  return text_;
}

/// Leaves minute_ empty if anything but one field of seconds and one of decimals, each of a fixed
/// width, can change within a minute.
void CachedTimeWriter::start_minute(std::int64_t micros) {
  const TimeWriter writer(micros, 0);
  minute_.reset();
  seconds_place_.reset();
  fraction_ = {};
  text_.clear();
  for (std::size_t at = 0; at < pattern_.size(); ++at) {
    if (pattern_[at] != '%') {
      text_ += pattern_[at];
      continue;
    }
    const char flag = !is_letter(pattern_[++at]) ? pattern_[at++] : '\0';
    const char directive = pattern_[at];
    if (directive == 'S' && flag != '-' && !seconds_place_) {
      seconds_place_ = text_.size();
    } else if (directive == 'f' && fraction_.count == 0) {
      fraction_ = {text_.size(), static_cast<std::size_t>(flag - '0')};
    } else if (std::string_view("SfsL").contains(directive)) {
      return;
    }
    writer.append(text_, flag, directive);
  }
  minute_ = micros;
}

}  // namespace espalier::formats
