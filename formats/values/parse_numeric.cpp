#include "formats/values/parse_numeric.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::int64_t largest_exact_integer = std::int64_t{1} << 53;

std::string_view take_digits(std::string_view& text) {
  const auto count =
      static_cast<std::size_t>(std::ranges::find_if_not(text, is_digit) - text.begin());
  const std::string_view digits = text.substr(0, count);
  text.remove_prefix(count);
  return digits;
}

bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

std::string_view group_mark_at(std::string_view text, DecimalMark decimal) {
  const std::string_view other_mark = decimal == DecimalMark::comma ? "." : ",";
  const std::array<std::string_view, 6> marks = {other_mark, " ",      "'",
                                                 "\u00A0",   "\u202F", "\u2019"};
  const auto* found =
      std::ranges::find_if(marks, [&](std::string_view mark) { return text.starts_with(mark); });
  return found == marks.end() ? std::string_view{} : *found;
}

/// Rewrites a number such as -1.234,5 as -1234.5. The result is empty if the digits are grouped
/// other than in threes.
std::string without_locale(std::string_view text, DecimalMark decimal) {
  std::string plain = take(text, "-") || take(text, "\u2212") ? "-" : "";
  const std::string_view first = take_digits(text);
  plain += first;
  if (const std::string_view mark = group_mark_at(text, decimal); !mark.empty()) {
    if (first.empty() || first.size() > 3 || first[0] == '0') return {};
    while (take(text, mark)) {
      const std::string_view group = take_digits(text);
      if (group.size() != 3) return {};
      plain += group;
    }
  }
  if (take(text, decimal == DecimalMark::comma ? "," : ".")) {
    plain += '.';
  } else if (text.starts_with('.')) {
    return {};
  }
  plain += text;
  return plain;
}

std::string_view without_plus(std::string_view text) {
  return text.starts_with('+') && !text.starts_with("+-") ? text.substr(1) : text;
}

std::optional<std::int64_t> plain_integer(std::string_view text, bool declared) {
  if (declared) return whole_text_as<std::int64_t>(without_plus(text));
  if (text.starts_with("-0") || (text.size() > 1 && text[0] == '0')) return std::nullopt;
  return whole_text_as<std::int64_t>(text);
}

/// Returns the digits before any exponent, without the zeros at either end.
std::string significant_digits(std::string_view text) {
  std::string digits;
  for (const char c : text.substr(0, text.find_first_of("eE"))) {
    if (is_digit(c) && (c != '0' || !digits.empty())) digits += c;
  }
  digits.resize(digits.find_last_not_of('0') + 1);
  return digits;
}

/// Whether the shortest decimal that identifies `real` has the same digits as `text`.
bool prints_as(double real, std::string_view text) {
  std::array<char, 32> shortest{};
  const char* end =
      std::to_chars(shortest.begin(), shortest.end(), real, std::chars_format::scientific).ptr;
  return significant_digits({shortest.data(), end}) == significant_digits(text);
}

std::optional<double> plain_real(std::string_view text, bool declared) {
  if (declared || is_non_finite(text)) return whole_text_as<double>(without_plus(text));
  std::string_view rest = text;
  take(rest, "-");
  const std::string_view whole = take_digits(rest);
  if (whole.size() > 1 && whole[0] == '0') return std::nullopt;
  if (rest.empty() && whole.size() > 15) {
    const auto integer = whole_text_as<std::int64_t>(whole);
    if (!integer || *integer > largest_exact_integer) return std::nullopt;
  }
  const bool has_point = take(rest, ".");
  const std::string_view fraction = take_digits(rest);
  if (has_point ? fraction.empty() : whole.empty()) return std::nullopt;
  const std::optional<double> real = whole_text_as<double>(text);
  if (!real) return std::nullopt;
  // Every decimal of up to 15 digits survives a normal double.
  if (whole.size() + fraction.size() <= 15 && std::isnormal(*real)) return real;
  return prints_as(*real, text) ? real : std::nullopt;
}

}  // namespace

bool is_non_finite(std::string_view text) {
  constexpr std::array<std::string_view, 9> words = {
      "nan", "NaN", "NAN", "inf", "Inf", "INF", "infinity", "Infinity", "INFINITY"};
  if (text.empty() || is_digit(text.back())) return false;
  if (!take(text, "-")) take(text, "+");
  return std::ranges::find(words, text) != words.end();
}

std::optional<std::int64_t> parse_integer(std::string_view text, const Spelling& spelling) {
  if (spelling.decimal_mark == DecimalMark::unknown) return plain_integer(text, spelling.declared);
  return plain_integer(
      without_locale(spelling.declared ? without_plus(text) : text, spelling.decimal_mark),
      spelling.declared);
}

std::optional<double> parse_real(std::string_view text, const Spelling& spelling) {
  if (spelling.decimal_mark == DecimalMark::unknown) return plain_real(text, spelling.declared);
  return plain_real(
      without_locale(spelling.declared ? without_plus(text) : text, spelling.decimal_mark),
      spelling.declared);
}

}  // namespace espalier::formats
