#include "engine/templates/spelling.h"

#include <array>

#include "base/bytes.h"

namespace espalier::engine {
namespace {

constexpr auto powers_of_ten = [] {
  std::array<std::uint64_t, 20> powers{1};
  for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] * 10;
  return powers;
}();

constexpr auto digit_pairs = [] {
  std::array<std::array<char, 2>, 100> pairs{};
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    pairs[i] = {static_cast<char>('0' + (i / 10)), static_cast<char>('0' + (i % 10))};
  }
  return pairs;
}();

std::size_t count_digits(std::uint64_t number) {
  const auto estimate = (static_cast<std::size_t>(std::bit_width(number | 1)) * 1233) >> 12;
  return estimate + ((number | 1) >= powers_of_ten[estimate] ? 1 : 0);
}

/// Writes the lowest `digits` digits of a number, ending at `end`, and returns the rest of it.
std::uint64_t write_digits_before(char* end, std::uint64_t number, std::size_t digits) {
  for (; digits >= 2; digits -= 2, number /= 100) store(end -= 2, digit_pairs[number % 100]);
  if (digits == 0) return number;
  end[-1] = static_cast<char>('0' + (number % 10));
  return number / 10;
}

char* write_digits(char* to, std::uint64_t number, std::size_t digits) {
  write_digits_before(to + digits, number, digits);
  return to + digits;
}

char* write_hex_digits(char* to, std::uint64_t number, std::size_t digits, bool upper) {
  const char* const alphabet = upper ? "0123456789ABCDEF" : "0123456789abcdef";
  for (std::size_t i = digits; i-- > 0; number >>= 4) to[i] = alphabet[number & 15];
  return to + digits;
}

/// Writes what precedes the digits of a number that takes `length` bytes, its sign included.
char* write_padding(char* to, const Spelling& spelling, std::size_t length, bool negative) {
  const std::size_t padding = spelling.width > length ? spelling.width - length : 0;
  if (padding > 0 && spelling.pads_with_spaces) to = std::fill_n(to, padding, ' ');
  *to = '-';
  to += negative ? 1 : 0;
  return padding > 0 && !spelling.pads_with_spaces ? std::fill_n(to, padding, '0') : to;
}

char* write_decimal(char* to, const Spelling& spelling, std::uint64_t number) {
  std::size_t decimals = spelling.decimals;
  if (decimals == Spelling::any_decimals) {
    decimals = number & 15;
    number >>= 4;
  }
  const bool negative = spelling.is_signed && (number & 1) != 0;
  if (spelling.is_signed) number = (number >> 1) + (number & 1);
  const std::size_t whole = std::max(count_digits(number), decimals + 1) - decimals;
  const std::size_t length = whole + (decimals > 0 ? decimals + 1 : 0);
  to = write_padding(to, spelling, length + (negative ? 1 : 0), negative);
  to[whole] = '.';
  write_digits(to, write_digits_before(to + length, number, decimals), whole);
  return to + length;
}

char* write_hex(char* to, const Spelling& spelling, std::uint64_t number) {
  const std::size_t digits = divide_up(static_cast<std::uint64_t>(std::bit_width(number | 1)), 4);
  return write_hex_digits(write_padding(to, spelling, digits, false), number, digits,
                          spelling.alternative);
}

char* write_ipv4(char* to, std::uint64_t address) {
  for (int shift = 24; shift >= 0; shift -= 8) {
    const std::uint64_t part = (address >> shift) & 255;
    to = write_digits(to, part, count_digits(part));
    *to++ = '.';
  }
  return to - 1;
}

char* write_clock(char* to, const Spelling& spelling, std::uint64_t ticks) {
  char* const end = to + (spelling.decimals > 0 ? 9 + spelling.decimals : 8);
  const std::uint64_t seconds = write_digits_before(end, ticks, spelling.decimals);
  *write_digits(to, seconds / 3600, 2) = ':';
  *write_digits(to + 3, seconds / 60 % 60, 2) = ':';
  *write_digits(to + 6, seconds % 60, 2) = spelling.alternative ? ',' : '.';
  return end;
}

char* write_uuid_half(char* to, const Spelling& spelling, std::uint64_t half) {
  const bool upper = spelling.alternative;
  if (spelling.kind == Spelling::Kind::uuid_end) {
    *write_hex_digits(to, half >> 48, 4, upper) = '-';
    return write_hex_digits(to + 5, half, 12, upper);
  }
  *write_hex_digits(to, half >> 32, 8, upper) = '-';
  *write_hex_digits(to + 9, half >> 16, 4, upper) = '-';
  return write_hex_digits(to + 14, half, 4, upper);
}

char* write_raw_bytes(char* to, std::size_t count, std::uint64_t bytes) {
  for (std::size_t i = count; i-- > 0; bytes >>= 8) to[i] = static_cast<char>(bytes);
  return to + count;
}

}  // namespace

std::uint64_t power_of_ten(std::size_t exponent) { return powers_of_ten[exponent]; }

bool Spelling::is_valid() const {
  if (kind == Kind::bytes) return width <= sizeof(std::uint64_t);
  if (kind == Kind::clock) return decimals <= max_clock_decimals;
  return width <= max_width && (decimals <= max_decimals || decimals == any_decimals);
}

char* Spelling::write(char* to, std::uint64_t variable) const {
  switch (kind) {
    case Kind::decimal: return write_decimal(to, *this, variable);
    case Kind::hex: return write_hex(to, *this, variable);
    case Kind::ipv4: return write_ipv4(to, variable);
    case Kind::clock: return write_clock(to, *this, variable);
    case Kind::uuid_start:
    case Kind::uuid_end: return write_uuid_half(to, *this, variable);
    case Kind::bytes: return write_raw_bytes(to, width, variable);
    case Kind::word: break;
  }
  assert(false);
  return to;
}

}  // namespace espalier::engine
