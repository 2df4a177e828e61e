#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace espalier::encoding {

inline constexpr std::size_t max_rows = 4096;

/// Numbers as byte planes: the lowest byte of every row, then the next byte of every row. It views
/// bytes that it does not own, and `Byte` says whether it may change them.
template <class Byte>
class BasicPlanes {
 public:
  BasicPlanes(Byte* bytes, std::size_t width, std::size_t rows)
      : bytes_(bytes), width_(width), rows_(rows) {}
  // NOLINTNEXTLINE(*-explicit-*): as a span becomes one of const.
  operator BasicPlanes<const char>() const { return {bytes_, width_, rows_}; }

  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] Byte* plane(std::size_t byte) const { return bytes_ + (byte * rows_); }
  [[nodiscard]] std::string_view plane_view(std::size_t byte) const { return {plane(byte), rows_}; }
  [[nodiscard]] std::string_view view() const { return {bytes_, width_ * rows_}; }

  [[nodiscard]] std::uint64_t get(std::size_t row) const {
    std::uint64_t number = 0;
    for (std::size_t byte = width_; byte-- > 0;) {
      number = (number << 8) | static_cast<std::uint8_t>(plane(byte)[row]);
    }
    return number;
  }
  /// Drops the bytes beyond the width.
  void set(std::size_t row, std::uint64_t number) const {
    for (std::size_t byte = 0; byte < width_; ++byte, number >>= 8) {
      plane(byte)[row] = static_cast<char>(number);
    }
  }

 private:
  Byte* bytes_;
  std::size_t width_;
  std::size_t rows_;
};

using Planes = BasicPlanes<char>;
using PlanesView = BasicPlanes<const char>;

}  // namespace espalier::encoding
