// Columns for the tests of this layer.
#pragma once

#include <functional>
#include <random>
#include <vector>

#include "encoding/byte_planes.h"

namespace espalier::encoding {

using NumberSource = std::function<uint64_t(size_t row)>;

inline std::string planes_of(size_t width, size_t rows, const NumberSource& number) {
  std::string bytes(width * rows, '\0');
  const Planes planes(bytes.data(), width, rows);
  for (size_t row = 0; row < rows; ++row) planes.set(row, number(row));
  return bytes;
}

/// A column of random width, length and shape: few distinct values, a random walk, interleaved
/// series, one common value, a function of the column `keys`, or noise; with or without runs.
struct RandomColumn {
  RandomColumn(std::mt19937_64& random, size_t most_rows)
      : width(1 + (random() % 8)), rows(1 + (random() % most_rows)), period(random() % 40) {
    const uint64_t mask = ~uint64_t{0} >> (random() % 64);
    const uint64_t kinds = 1 + (random() % 400);
    const uint64_t repeats = random() % 3 * 45;
    const uint64_t style = random() % 6;
    key_bytes = planes_of(1 + (random() % 3), rows, [&](size_t) { return random() % kinds * 331; });
    std::vector<uint64_t> numbers;
    bytes = planes_of(width, rows, [&](size_t row) {
      uint64_t number = style == 0 ? random() % kinds * 0x9e3779b97f4a7c15 : random() & mask;
      if (style == 1 && row > 0) number = numbers.back() + number - (mask / 2);
      if (style == 2 && row > period && period > 0) number = numbers[row - period] + (number & 3);
      if (style == 3 && random() % 8 != 0) number = mask;
      if (style == 4 && random() % 8 != 0) number = keys().get(row) * mask;
      return numbers.emplace_back(row > 0 && random() % 100 < repeats ? numbers.back() : number);
    });
  }

  [[nodiscard]] PlanesView values() const { return {bytes.data(), width, rows}; }
  [[nodiscard]] PlanesView keys() const {
    return {key_bytes.data(), key_bytes.size() / rows, rows};
  }

  size_t width;
  size_t rows;
  size_t period;
  std::string bytes;
  std::string key_bytes;
};

}  // namespace espalier::encoding
