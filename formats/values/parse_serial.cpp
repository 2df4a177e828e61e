#include "formats/values/parse_serial.h"

#include <algorithm>
#include <string>

#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Excel's serial for 1970-01-01.
constexpr std::int64_t serial_of_1970 = 25'569;
/// Excel takes 1900 for a leap year, and gives this serial to a day that never was.
constexpr std::int64_t serial_of_false_leap_day = 60;

/// A decimal number in parts. `whole` and `fraction` are digits.
struct Numeral {
  bool negative = false;
  std::string_view whole{};
  std::string_view fraction{};
  std::int64_t value = 0;  ///< Of `whole`.

  /// The fraction times `scale`, rounded down. `scale` is a power of ten.
  [[nodiscard]] std::int64_t fraction_times(std::int64_t scale) const {
    std::int64_t scaled = 0;
    for (const char digit : fraction) {
      scale /= 10;
      scaled += (digit - '0') * scale;
    }
    return scaled;
  }
};

std::optional<Numeral> numeral_of(std::string_view text) {
  Numeral numeral{.negative = text.starts_with('-')};
  text.remove_prefix(numeral.negative ? 1 : 0);
  numeral.whole = {text.begin(), std::ranges::find_if_not(text, is_digit)};
  text.remove_prefix(numeral.whole.size());
  if (!text.empty()) {
    numeral.fraction = text.substr(1);
    if ((text[0] != '.' && text[0] != ',') || numeral.fraction.empty() ||
        !std::ranges::all_of(numeral.fraction, is_digit)) {
      return std::nullopt;
    }
  }
  const std::optional<std::int64_t> value = whole_text_as<std::int64_t>(numeral.whole);
  if (!value || (numeral.whole.size() > 1 && numeral.whole[0] == '0')) return std::nullopt;
  numeral.value = *value;
  return numeral;
}

/// Excel keeps times to the millisecond, and prints the fraction of a day only approximately.
std::optional<std::int64_t> excel_timestamp(const Numeral& serial) {
  if (serial.negative || serial.value < 20'000 || serial.value >= 60'000) return std::nullopt;
  constexpr std::int64_t scale = 100'000'000'000;
  // With fewer than ten decimals, the fraction is too coarse to give milliseconds.
  const std::int64_t steps = serial.fraction.size() < 10 ? 86'400 : 86'400'000;
  const std::int64_t step = ((serial.fraction_times(scale) * steps) + (scale / 2)) / scale;
  return ((serial.value - serial_of_1970) * micros_per_day) + (step * (micros_per_day / steps));
}

/// Reads YYYYMMDDhhmm or YYYYMMDDhhmmss.
std::optional<std::int64_t> compact_timestamp(std::string_view digits) {
  std::string text = std::string(digits.substr(0, 8)) + 'T';
  for (std::size_t at = 8; at < digits.size(); at += 2) text.append(digits.substr(at, 2)) += ':';
  text.pop_back();
  return parse_timestamp(text, {.declared = true});
}

std::optional<std::int64_t> unsigned_timestamp(const Numeral& numeral) {
  const auto in_units_of = [&](std::int64_t micros) {
    return (numeral.value * micros) + numeral.fraction_times(micros);
  };
  switch (numeral.whole.size()) {
    case 9:
    case 10: return in_units_of(micros_per_second);
    case 12:
      // 202503031000 is a time in 2025 as digits, and one in 1976 as milliseconds.
      if (numeral.whole >= "19" && numeral.whole < "21" && compact_timestamp(numeral.whole)) break;
      return in_units_of(1000);
    case 13: return in_units_of(1000);
    case 15:
    case 16: return numeral.value;
    case 18:
    case 19: return numeral.value / 1000;
    default:
      if (numeral.value == 0) return in_units_of(micros_per_second);
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::int64_t> parse_serial_date(std::string_view text) {
  const std::optional<Numeral> serial = numeral_of(text);
  if (!serial || serial->negative || serial->whole.size() > 5 ||
      serial->fraction.find_first_not_of('0') != std::string_view::npos) {
    return std::nullopt;
  }
  const std::int64_t day = serial->value;
  if (day == 0 || day == serial_of_false_leap_day || (day >= 1800 && day <= 2200)) {
    return std::nullopt;
  }
  return day - serial_of_1970 + (day < serial_of_false_leap_day ? 1 : 0);
}

std::optional<ParsedNumber> parse_serial_timestamp(std::string_view text, SerialTimes kind) {
  const std::optional<Numeral> numeral = numeral_of(text);
  if (!numeral) return std::nullopt;
  const std::int64_t sign = numeral->negative ? -1 : 1;
  if (kind == SerialTimes::microseconds) return ParsedNumber{sign * numeral->value};
  if (numeral->whole.size() == 5) {
    return excel_timestamp(*numeral).transform([](std::int64_t micros) {
      return ParsedNumber{micros,
                          micros % micros_per_day == 0 ? TimeKind::serial_day : TimeKind::local};
    });
  }
  if (numeral->whole.size() == 14 && !numeral->negative) {
    return compact_timestamp(numeral->whole).transform([&](std::int64_t micros) {
      return ParsedNumber{micros + numeral->fraction_times(micros_per_second), TimeKind::local};
    });
  }
  return unsigned_timestamp(*numeral).transform(
      [=](std::int64_t micros) { return ParsedNumber{sign * micros}; });
}

bool is_serial_finer_than_microseconds(std::string_view text) {
  const std::optional<Numeral> numeral = numeral_of(text);
  if (!numeral || numeral->whole.size() < 9) return false;
  const std::size_t digits = numeral->whole.size();
  if (digits >= 18 && numeral->value % 1000 != 0) return true;
  std::size_t kept_decimals = 0;
  if (digits <= 14) kept_decimals = digits == 12 || digits == 13 ? 3 : 6;
  return numeral->fraction.find_first_not_of('0', kept_decimals) != std::string_view::npos;
}

}  // namespace espalier::formats
