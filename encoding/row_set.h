// A set of row numbers within one page, such as the exceptions of a predictor.
//
// It is encoded as a list if at most an eighth of the rows are members, and otherwise as a bitmap.
// From format 2 on it is encoded as nibbles if those are clearly shorter, which they are for about
// one member in five to twenty rows. They then leave little for an entropy code to gain.
//
//   list      varint                 the number of members, plus one
//             a varint each member   the rows skipped since the previous member, or since the start
//
//   bitmap    varint                 zero
//             ceil(rows / 8) bytes   row 0 is the lowest bit of the first byte; spare bits are zero
//
//   nibbles   varint                 the number of bytes, plus 8192
//             two nibbles a byte     the low one first. Each is a number of rows to skip, and a
//                                    member follows those unless it is 15.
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
  [[nodiscard]] Status decode_nibbles(std::string_view bytes);
  /// Returns false, and appends nothing, if another form is about as short.
  [[nodiscard]] bool encode_nibbles(std::string& out) const;
  [[nodiscard]] bool has_members_past_end() const;
  void count_members();

  // The two spare words let a decoder write past the last row before it checks.
  std::array<std::uint64_t, (max_rows / 64) + 2> words_{};
  std::size_t rows_;
  std::size_t size_ = 0;
};

}  // namespace espalier::encoding
