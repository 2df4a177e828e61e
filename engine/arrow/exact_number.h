// Converts numbers to int64 and float64 without rounding. Each function returns Value::number() of
// the result, or nothing if the type has no such value.
#pragma once

#include <espalier/value.h>

namespace espalier::engine::arrow {

/// Stands for `magnitude` times two to the power of `exponent`, with a sign.
struct BinaryNumber {
  bool negative = false;
  std::uint64_t magnitude = 0;
  std::int64_t exponent = 0;
};

/// `type` is int64 or float64, here and below.
[[nodiscard]] std::optional<std::int64_t> exact_number(BinaryNumber number, Type type);
[[nodiscard]] std::optional<std::int64_t> exact_real(double real, Type type);
/// `bytes` hold an integer of up to 256 bits in two's complement, which is to be divided by ten to
/// the power of `scale`.
[[nodiscard]] std::optional<std::int64_t> exact_decimal(std::string_view bytes, int scale,
                                                        Type type);

/// Writes such a decimal for a message.
[[nodiscard]] std::string decimal_text(std::string_view bytes, int scale);
/// Widens an IEEE 754 number of 16 bits.
[[nodiscard]] double real_of_half(std::uint16_t bits);

}  // namespace espalier::engine::arrow
