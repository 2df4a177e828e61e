// A *packed column* holds one 64-bit integer for each row of a page, in as few whole bytes a row as
// those integers allow. It is the form that a column has in a cached page and in a log record, and
// any row can be read without decoding the others.
//
// This is frame-of-reference encoding with a common divisor. Each number is
//
//   min + offset * step
//
// and only its *offset* is stored. Timestamps in microseconds that are all whole seconds, for
// example, have a step of 1,000,000. The bytes are
//
//   min        zigzag varint
//   steps      varint          the greatest offset
//   step       varint          at least 1; absent if `steps` is zero
//   offsets    byte planes     as wide as `steps` needs (byte_planes.h)
//
// A constant column therefore has no planes. The number of rows is not stored; the page has it.
//
// Redo repeats an operation instead of copying its result, so it must reach the same verdict on
// what fits a page. The layout above and the way that Bounds grow are part of the file format.
#pragma once

#include <cstdint>
#include <span>

#include "base/bytes.h"
#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// Maps the bits of a double to an integer that sorts as the double does, so that a column's bounds
/// mean something for floats too. The function is its own inverse.
[[nodiscard]] constexpr std::int64_t sortable_float(std::int64_t bits) {
  return bits < 0 ? bits ^ std::numeric_limits<std::int64_t>::max() : bits;
}

/// Describes a set of numbers: each is `min` plus a multiple of `step`, and at most `max`.
struct Bounds {
  std::int64_t min = 0;
  std::int64_t max = 0;
  std::uint64_t step = 0;  ///< Zero while min equals max.
  bool any = false;        ///< False while the set is empty.

  /// These widen the range and reduce the step just enough to cover the new numbers.
  void add(std::int64_t number);
  void add(std::span<const std::int64_t> numbers);
  void add(const Bounds& other);

  /// The offset of `max`.
  [[nodiscard]] std::uint64_t steps() const {
    const auto spread = static_cast<std::uint64_t>(max) - static_cast<std::uint64_t>(min);
    return step <= 1 ? spread : spread / step;
  }
  /// The bytes in an offset, from zero to eight.
  [[nodiscard]] std::size_t width() const {
    return divide_up(static_cast<std::uint64_t>(std::bit_width(steps())), 8);
  }
  /// The size of a packed column with these bounds, header included.
  [[nodiscard]] std::size_t column_bytes(std::size_t rows) const {
    if (step == 0) return varint_size(zigzag(min)) + 1;
    return varint_size(zigzag(min)) + varint_size(steps()) + varint_size(step) + (width() * rows);
  }
  /// Writes the fields that precede the planes, and returns their end.
  [[nodiscard]] char* store_header(char* to) const;
};

/// A view of a packed column in a page. One that is default-constructed stands for a column that
/// the page does not have, and reads as zeros.
class PackedColumn {
 public:
  PackedColumn() = default;
  [[nodiscard]] static constexpr PackedColumn constant(std::int64_t number) {
    PackedColumn column;
    column.bounds_ = {number, number, 0, true};
    return column;
  }
  /// Points this view at the next column in `in`, whose bytes must outlive it. If the header is
  /// invalid or the planes are cut short, it fails the reader and leaves the view empty.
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
  /// Fills `out` with the numbers of the rows from `first` on.
  void decode(std::size_t first, std::span<std::int64_t> out) const;

 private:
  Bounds bounds_;
  const char* planes_ = nullptr;
  std::size_t rows_ = 0;
  std::size_t width_ = 0;
};

/// Writes a packed column whose bounds and rows are known in advance. The caller appends exactly
/// that many rows, in order.
class PackedColumnWriter {
 public:
  /// `to` must have room for bounds.column_bytes(rows).
  PackedColumnWriter(char* to, const Bounds& bounds, std::size_t rows)
      : bounds_(bounds), planes_(bounds.store_header(to)), rows_(rows), width_(bounds.width()) {}

  [[nodiscard]] char* end() const { return planes_ + (width_ * rows_); }
  /// A number that the bounds do not cover is stored as an arbitrary offset. That is harmless for
  /// the filler of a NULL cell, which is why fillers need not widen the bounds.
  void append(std::span<const std::int64_t> numbers);
  /// Appends `count` rows of another column, from its row `first` on.
  void append(const PackedColumn& from, std::size_t first, std::size_t count);

 private:
  Bounds bounds_;
  char* planes_;
  std::size_t rows_;
  std::size_t width_;
  std::size_t written_ = 0;
};

}  // namespace espalier::encoding
