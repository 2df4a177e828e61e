// A set of row numbers within one page, such as the exceptions of a predictor.
//
// It is encoded as a list if at most an eighth of the rows are members, and otherwise as a bitmap:
//
//   list      varint                 the number of members, plus one
//             a varint each member   the rows skipped since the previous member, or since the start
//
//   bitmap    varint                 zero
//             ceil(rows / 8) bytes   row 0 is the lowest bit of the first byte; spare bits are zero
#pragma once

#include <array>
#include <span>

#include "buffer/page.h"
#include "encoding/byte_planes.h"
#include "encoding/decode_error.h"

namespace espalier::encoding {

/// A byte for each row: one for a member, and zero otherwise. Loops that fill it vectorize, as
/// loops that set bits would not.
using RowFlags = std::array<std::uint8_t, max_rows>;

class RowSet {
 public:
  /// An empty set, for a page of `rows` rows.
  explicit RowSet(std::size_t rows) : rows_(rows) {}
  /// From the part of a RowFlags that is in use.
  explicit RowSet(std::span<const std::uint8_t> flags);

  /// The rows of the page, members or not.
  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool contains(std::size_t row) const {
    return ((words_[row / 64] >> (row % 64)) & 1) != 0;
  }
  /// Row 0 is the lowest bit of the first byte.
  [[nodiscard]] std::string_view bitmap() const {
    return {reinterpret_cast<const char*>(words_.data()), divide_up(rows_, 8)};
  }
  /// Calls `visit(row)` for each member, in ascending order.
  void for_each(const auto& visit) const {
    for (std::size_t first = 0; first < rows_; first += 64) {
      for (std::uint64_t word = words_[first / 64]; word != 0; word &= word - 1) {
        visit(first + static_cast<std::size_t>(std::countr_zero(word)));
      }
    }
  }

  void encode(buffer::PackedPage& out) const;
  /// Reads what encode() wrote into this set, which must be empty.
  [[nodiscard]] Status decode(ByteReader& in);

 private:
  [[nodiscard]] Status decode_list(ByteReader& in, std::uint64_t members);
  void count_members();

  std::array<std::uint64_t, max_rows / 64> words_{};
  std::size_t rows_;
  std::size_t size_ = 0;
};

}  // namespace espalier::encoding
