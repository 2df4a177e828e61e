#include "formats/text_log/time_writer.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <tuple>

#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

void overwrite_digits(std::string& text, TimeDigits digits, std::uint32_t value) {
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
