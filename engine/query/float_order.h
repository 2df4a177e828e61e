// Doubles as numbers that compare the way espalier::compare() says.
#pragma once

#include <espalier/value.h>

#include "engine/row/cell_coding.h"

namespace espalier::engine {

inline constexpr std::int64_t ordered_infinity =
    std::bit_cast<std::int64_t>(std::numeric_limits<double>::infinity());
inline constexpr std::int64_t ordered_minus_infinity =
    sortable_float(std::bit_cast<std::int64_t>(-std::numeric_limits<double>::infinity()));
inline constexpr std::int64_t ordered_nan = 0x7ff8'0000'0000'0000;

/// Takes a float as it is stored in a cell, and makes the two zeros one, and all NaNs one.
[[nodiscard]] constexpr std::int64_t ordered_float(std::int64_t cell) {
  constexpr std::int64_t minus_zero = -1;
  if (cell < ordered_minus_infinity || cell > ordered_infinity) return ordered_nan;
  return cell == minus_zero ? 0 : cell;
}

/// The number that stands for a value of a fixed-size type in comparisons.
[[nodiscard]] inline std::int64_t ordered_number(const Value& value) {
  const std::int64_t number = value.number();
  return value.type() == Type::float64 ? ordered_float(sortable_float(number)) : number;
}

/// The value of a cell's number, or of an ordered one.
[[nodiscard]] inline Value value_of_number(Type type, std::int64_t number) {
  return Value::from_number(type, recode_number(type, number));
}

}  // namespace espalier::engine
