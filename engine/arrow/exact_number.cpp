#include "engine/arrow/exact_number.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::engine::arrow {
namespace {

/// The sign and the magnitude of a decimal's integer.
class WideInteger {
 public:
  explicit WideInteger(std::string_view bytes)
      : negative_(static_cast<signed char>(bytes.back()) < 0) {
    limbs_.fill(negative_ ? ~std::uint64_t{0} : 0);
    std::memcpy(limbs_.data(), bytes.data(), bytes.size());
    if (!negative_) return;
    for (bool carry = true; std::uint64_t& limb : limbs_) {
      limb = ~limb + (carry ? 1 : 0);
      carry = carry && limb == 0;
    }
  }

  [[nodiscard]] bool negative() const { return negative_; }
  [[nodiscard]] bool fits_64_bits() const { return (limbs_[1] | limbs_[2] | limbs_[3]) == 0; }
  [[nodiscard]] std::uint64_t low_bits() const { return limbs_[0]; }
  [[nodiscard]] bool is_zero() const { return fits_64_bits() && low_bits() == 0; }

  /// Returns the remainder.
  std::uint64_t divide(std::uint64_t divisor) {
    if (fits_64_bits()) return std::exchange(limbs_[0], limbs_[0] / divisor) % divisor;
    unsigned __int128 rest = 0;
    for (std::size_t i = limbs_.size(); i-- > 0;) {
      rest = (rest << 64) | limbs_[i];
      limbs_[i] = static_cast<std::uint64_t>(rest / divisor);
      rest %= divisor;
    }
    return static_cast<std::uint64_t>(rest);
  }

 private:
  bool negative_;
  std::array<std::uint64_t, 4> limbs_{};  // The least significant first.
};

}  // namespace

std::optional<std::int64_t> exact_number(BinaryNumber number, Type type) {
  if (number.magnitude == 0) return 0;
  const int zeros = std::countr_zero(number.magnitude);
  const std::uint64_t odd = number.magnitude >> zeros;
  const std::int64_t exponent = number.exponent + zeros;
  const int bits = 64 - std::countl_zero(odd);
  if (type == Type::float64) {
    if (bits > 53 || exponent < -1074 || bits + exponent > 1024) return std::nullopt;
    const double real = std::ldexp(static_cast<double>(odd), static_cast<int>(exponent));
    return std::bit_cast<std::int64_t>(number.negative ? -real : real);
  }
  if (exponent < 0 || bits + exponent > 64) return std::nullopt;
  const std::uint64_t whole = odd << exponent;
  if (whole > (std::uint64_t{1} << 63) - (number.negative ? 0 : 1)) return std::nullopt;
  return static_cast<std::int64_t>(number.negative ? 0 - whole : whole);
}

std::optional<std::int64_t> exact_real(double real, Type type) {
  if (type == Type::float64) return std::bit_cast<std::int64_t>(real);
  if (std::trunc(real) != real || real < -0x1p63 || real >= 0x1p63) return std::nullopt;
  return static_cast<std::int64_t>(real);
}

std::optional<std::int64_t> exact_decimal(std::string_view bytes, int scale, Type type) {
  WideInteger integer(bytes);
  if (integer.is_zero()) return 0;
  // Each factor of ten is a two, which goes to the exponent, and a five. Within 256 steps, each of
  // these loops has run out of fives or of bits, whatever the scale.
  BinaryNumber number{integer.negative(), 0, -std::int64_t{scale}};
  for (int fives = scale; fives > 0; --fives) {
    if (integer.divide(5) != 0) return std::nullopt;
  }
  for (; integer.low_bits() % 2 == 0; ++number.exponent) integer.divide(2);
  if (!integer.fits_64_bits()) return std::nullopt;
  number.magnitude = integer.low_bits();
  for (int fives = scale; fives < 0; ++fives) {
    if (__builtin_mul_overflow(number.magnitude, 5, &number.magnitude)) return std::nullopt;
  }
  return exact_number(number, type);
}

std::string decimal_text(std::string_view bytes, int scale) {
  WideInteger integer(bytes);
  const bool has_point = scale > 0 && scale < 80;
  std::string text;
  for (int digits = 0; digits <= (has_point ? scale : 0) || !integer.is_zero(); ++digits) {
    if (has_point && digits == scale) text += '.';
    text += static_cast<char>('0' + integer.divide(10));
  }
  if (integer.negative()) text += '-';
  std::ranges::reverse(text);
  return has_point || scale == 0 ? text : fmt::format("{}e{}", text, -std::int64_t{scale});
}

double real_of_half(std::uint16_t bits) {
  const int exponent = (bits >> 10) & 0x1F;
  const int fraction = bits & 0x3FF;
  double real = std::ldexp(exponent == 0 ? 2 * fraction : 0x400 + fraction, exponent - 25);
  if (exponent == 0x1F) {
    real = fraction == 0 ? std::numeric_limits<double>::infinity()
                         : std::numeric_limits<double>::quiet_NaN();
  }
  return (bits & 0x8000) != 0 ? -real : real;
}

}  // namespace espalier::engine::arrow
