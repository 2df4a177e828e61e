// Byte planes: the layout in which this layer handles a column of unsigned integers.
//
// Every value of a column has the same *width*, from one to eight bytes. *Plane* k holds byte k of
// every value, in row order, and the planes lie end to end with the least significant first. The
// values 0x0102, 0x0103 and 0x0204 at width 2 are therefore
//
//   02 03 04   01 01 02
//   plane 0    plane 1
//
// High bytes vary much less than low ones, so keeping them apart gives zstd long stretches of
// similar bytes. It also lets a loop over one plane compile to vector instructions.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace espalier::encoding {

/// The most rows that a column may have. Buffers on the stack and 16-bit row numbers rely on it.
inline constexpr std::size_t max_rows = 4096;

/// A view of byte planes that someone else owns. Use it as Planes or PlanesView.
template <class Byte>
class BasicPlanes {
 public:
  BasicPlanes(Byte* bytes, std::size_t width, std::size_t rows)
      : bytes_(bytes), width_(width), rows_(rows) {}
  // NOLINTNEXTLINE(*-explicit-*): a writable view converts to a read-only one, as std::span does.
  operator BasicPlanes<const char>() const { return {bytes_, width_, rows_}; }

  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] Byte* plane(std::size_t byte) const { return bytes_ + (byte * rows_); }
  [[nodiscard]] std::string_view plane_view(std::size_t byte) const { return {plane(byte), rows_}; }
  /// All the planes, end to end.
  [[nodiscard]] std::string_view view() const { return {bytes_, width_ * rows_}; }

  [[nodiscard]] std::uint64_t get(std::size_t row) const {
    std::uint64_t value = 0;
    for (std::size_t byte = width_; byte-- > 0;) {
      value = (value << 8) | static_cast<std::uint8_t>(plane(byte)[row]);
    }
    return value;
  }
  /// Stores the low width() bytes of `value` and drops the rest, so arithmetic wraps at the width.
  void set(std::size_t row, std::uint64_t value) const {
    for (std::size_t byte = 0; byte < width_; ++byte, value >>= 8) {
      plane(byte)[row] = static_cast<char>(value);
    }
  }

 private:
  Byte* bytes_;
  std::size_t width_;
  std::size_t rows_;
};

using Planes = BasicPlanes<char>;
using PlanesView = BasicPlanes<const char>;

/// Byte planes that own their memory. Every value starts as zero.
class PlaneBuffer {
 public:
  PlaneBuffer(std::size_t width, std::size_t rows)
      : bytes_(width * rows, '\0'), width_(width), rows_(rows) {}

  [[nodiscard]] Planes planes() { return {bytes_.data(), width_, rows_}; }
  [[nodiscard]] PlanesView planes() const { return {bytes_.data(), width_, rows_}; }

 private:
  std::string bytes_;
  std::size_t width_;
  std::size_t rows_;
};

}  // namespace espalier::encoding
