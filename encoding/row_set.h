// Some of the rows of a page. Packed, a set is zero and a bitmap or, if it is small, its size plus
// one and, for each member, how many rows lie between it and the member before.
#pragma once

#include <array>
#include <span>

#include "base/bytes.h"
#include "buffer/page.h"
#include "encoding/byte_planes.h"

namespace espalier::encoding {

class RowSet {
 public:
  /// Empty.
  explicit RowSet(std::size_t rows) : rows_(rows) {}
  /// From a byte for each row: one for a member, else zero.
  explicit RowSet(std::span<const std::uint8_t> flags);
  /// If the bytes make no sense, it fails the reader.
  [[nodiscard]] static RowSet unpack(ByteReader& in, std::size_t rows);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool contains(std::size_t row) const {
    return ((words_[row / 64] >> (row % 64)) & 1) != 0;
  }
  /// The first row is the lowest bit.
  [[nodiscard]] std::string_view bitmap() const {
    return {reinterpret_cast<const char*>(words_.data()), divide_up(rows_, 8)};
  }
  /// In ascending order.
  void for_each(const auto& visit) const {
    for (std::size_t first = 0; first < rows_; first += 64) {
      for (std::uint64_t word = words_[first / 64]; word != 0; word &= word - 1) {
        visit(first + static_cast<std::size_t>(std::countr_zero(word)));
      }
    }
  }

  void pack(buffer::PackedPage& out) const;

 private:
  void count_members();

  std::array<std::uint64_t, max_rows / 64> words_{};
  std::size_t rows_;
  std::size_t size_ = 0;
};

}  // namespace espalier::encoding
