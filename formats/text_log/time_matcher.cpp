#include "formats/text_log/time_matcher.h"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <string>

#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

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

/// Counts of seconds from 2001 to 2039. Any other number of ten digits is more likely an id.
constexpr std::int64_t least_epoch = 1'000'000'000;
constexpr std::int64_t greatest_epoch = 2'200'000'000;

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
  [[nodiscard]] TimeDigits seconds() const { return seconds_; }
  [[nodiscard]] TimeDigits decimals() const { return decimals_; }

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

  /// The length of the space that comes next, if any. Java and ICU put one that does not break
  /// before AM and PM.
  [[nodiscard]] std::size_t any_space() const {
    if (peek() == '\xC2' && peek(1) == '\xA0') return 2;
    if (peek() == '\xE2' && peek(1) == '\x80' && peek(2) == '\xAF') return 3;
    return peek() == ' ' ? 1 : 0;
  }

  bool half_of_day() {
    const std::size_t space = any_space();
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
    if (known->minutes == 0 && !numeric_zone(0)) short_offset();
    return true;
  }

  /// What follows the name in GMT+1 or UTC+5:30, as Java and ICU write them.
  void short_offset() {
    const char sign = peek();
    if ((sign != '+' && sign != '-') || digits_at(1) != 1) return;
    const bool has_minutes = peek(2) == ':' && digits_at(3) == 2;
    const std::int64_t minutes = has_minutes ? number_at(3, 2) : 0;
    const std::size_t length = has_minutes ? 5 : 2;
    if (minutes > 59 || minutes % 15 != 0 || is_letter(peek(length))) return;
    time_.offset =
        static_cast<std::int32_t>(((number_at(1, 1) * 60) + minutes) * (sign == '-' ? -60 : 60));
    copy(length);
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
  TimeDigits seconds_;
  TimeDigits decimals_;
};

/// Most texts that are tried for a time fail at their first characters.
bool may_start_time(const TimeSpelling& spelling, std::string_view text) {
  if (text.size() < 5) return false;
  const bool starts_with_name = spelling.syntax[1] == 'a' || spelling.syntax[1] == 'b';
  return starts_with_name ? text[0] >= 'A' && text[0] <= 'W' : is_digit(text[0]);
}

/// Returns -1 if one of the bytes is no digit.
std::int32_t value_of_digits(std::string_view text, TimeDigits digits) {
  std::int32_t value = 0;
  for (std::size_t at = digits.place; at < digits.place + digits.count; ++at) {
    if (!is_digit(text[at])) return -1;
    value = (value * 10) + (text[at] - '0');
  }
  return value;
}

}  // namespace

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
  for (const TimeDigits digits : {seconds_, fraction_}) {
    std::fill_n(fixed_.begin() + digits.place, digits.count, '\0');
  }
  time_ = time;
  time_.seconds -= value_of_digits(text, seconds_);
  if (fraction_.count > 0) time_.nanoseconds = 0;
  return true;
}

}  // namespace espalier::formats
