// Ordered numbers: 64-bit integers that compare as espalier::compare() orders the values that they
// stand for. For most fixed-size types this is just Value::number(). For floats it is the stored
// form, except that -0.0 becomes 0.0 and every NaN becomes one NaN, which is greater than infinity.

#pragma once

#include <espalier/value.h>

#include "engine/row/cell_coding.h"

namespace espalier::engine {

inline constexpr std::int64_t ordered_infinity =
    std::bit_cast<std::int64_t>(std::numeric_limits<double>::infinity());
inline constexpr std::int64_t ordered_minus_infinity =
    sortable_float(std::bit_cast<std::int64_t>(-std::numeric_limits<double>::infinity()));
inline constexpr std::int64_t ordered_nan = 0x7ff8'0000'0000'0000;

/// Converts a float from the form stored in a cell to its ordered number.
[[nodiscard]] constexpr std::int64_t ordered_float(std::int64_t cell) {
  constexpr std::int64_t minus_zero = -1;
  if (cell < ordered_minus_infinity || cell > ordered_infinity) return ordered_nan;
  return cell == minus_zero ? 0 : cell;
}

/// Returns the ordered number of a value of a fixed-size type.
[[nodiscard]] inline std::int64_t ordered_number(const Value& value) {
  const std::int64_t number = value.number();
  return value.type() == Type::float64 ? ordered_float(sortable_float(number)) : number;
}

/// Converts either a cell's number or an ordered number back to a value.
[[nodiscard]] inline Value value_of_number(Type type, std::int64_t number) {
  return Value::from_number(type, recode_number(type, number));
}

}  // namespace espalier::engine
