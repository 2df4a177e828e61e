// A run: one number for each row of a page, as narrow as those numbers allow.
//
// A number is stored as its distance from the least, in steps of their common divisor. The run is
// the least, the distance of the greatest, the step, and then byte planes: the lowest byte of every
// row, then the next byte of every row. A constant run has no planes.
#pragma once

#include <cstdint>
#include <span>

#include "base/bytes.h"
#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// Turns the bits of a double into a number that sorts as the double does, and back again, so that
/// a page's least and greatest numbers mean something.
[[nodiscard]] constexpr std::int64_t sortable_float(std::int64_t bits) {
  return bits < 0 ? bits ^ std::numeric_limits<std::int64_t>::max() : bits;
}

/// What is known of a set of numbers: each is `min` plus a multiple of `step`, up to `max`.
struct Bounds {
  std::int64_t min = 0;
  std::int64_t max = 0;
  std::uint64_t step = 0;  ///< Zero while min equals max.
  bool any = false;

  void add(std::int64_t number);
  void add(std::span<const std::int64_t> numbers);
  void add(const Bounds& other);

  [[nodiscard]] std::uint64_t steps() const {
    const auto spread = static_cast<std::uint64_t>(max) - static_cast<std::uint64_t>(min);
    return step <= 1 ? spread : spread / step;
  }
  [[nodiscard]] std::size_t width() const {
    return divide_up(static_cast<std::uint64_t>(std::bit_width(steps())), 8);
  }
  [[nodiscard]] std::size_t column_bytes(std::size_t rows) const {
    if (step == 0) return varint_size(zigzag(min)) + 1;
    return varint_size(zigzag(min)) + varint_size(steps()) + varint_size(step) + (width() * rows);
  }
  /// Writes what comes before the planes, and returns its end.
  [[nodiscard]] char* store_header(char* to) const;
};

class PackedColumn {
 public:
  PackedColumn() = default;
  [[nodiscard]] static constexpr PackedColumn constant(std::int64_t number) {
    PackedColumn run;
    run.bounds_ = {number, number, 0, true};
    return run;
  }
  /// Becomes the run that is next to be read, for as long as those bytes last.
  void parse(ByteReader& in, std::size_t rows);

  [[nodiscard]] const Bounds& bounds() const { return bounds_; }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] PlanesView planes() const { return {planes_, width_, rows_}; }
  [[nodiscard]] std::string_view plane(std::size_t byte) const {
    return {planes_ + (byte * rows_), rows_};
  }
  [[nodiscard]] std::int64_t at(std::size_t row) const {
    return static_cast<std::int64_t>(static_cast<std::uint64_t>(bounds_.min) +
                                     (planes().get(row) * bounds_.step));
  }
  /// Fills `out` with the numbers of the rows from `first` on. An absent run gives zeros.
  void decode(std::size_t first, std::span<std::int64_t> out) const;

 private:
  Bounds bounds_;
  const char* planes_ = nullptr;
  std::size_t rows_ = 0;
  std::size_t width_ = 0;
};

/// Writes a run from front to back.
class PackedColumnWriter {
 public:
  /// Needs bounds.column_bytes(rows) at `to`.
  PackedColumnWriter(char* to, const Bounds& bounds, std::size_t rows)
      : bounds_(bounds), planes_(bounds.store_header(to)), rows_(rows), width_(bounds.width()) {}

  [[nodiscard]] char* end() const { return planes_ + (width_ * rows_); }
  /// A number outside the bounds is stored as some other number.
  void append(std::span<const std::int64_t> numbers);
  void append(const PackedColumn& from, std::size_t first, std::size_t count);

 private:
  Bounds bounds_;
  char* planes_;
  std::size_t rows_;
  std::size_t width_;
  std::size_t written_ = 0;
};

}  // namespace espalier::encoding
