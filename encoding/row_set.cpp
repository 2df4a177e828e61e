#include "encoding/row_set.h"

#include <utility>

namespace espalier::encoding {

RowSet::RowSet(std::span<const std::uint8_t> flags) : rows_(flags.size()) {
  // Multiplying by this moves the low bit of each of eight bytes into the top byte.
  constexpr std::uint64_t gather_low_bits = 0x0102040810204080;
  char* bits = reinterpret_cast<char*>(words_.data());
  for (; flags.size() >= 8; flags = flags.subspan(8)) {
    const auto eight = load<std::uint64_t>(reinterpret_cast<const char*>(flags.data()));
    *bits++ = static_cast<char>((eight * gather_low_bits) >> 56);
  }
  for (std::size_t i = 0; i < flags.size(); ++i) *bits = static_cast<char>(*bits | (flags[i] << i));
  count_members();
}

Status RowSet::decode(ByteReader& in) {
  const std::uint64_t size_plus_one = in.varint();
  if (size_plus_one != 0) return decode_list(in, size_plus_one - 1);
  copy_bytes(reinterpret_cast<char*>(words_.data()), in.bytes(divide_up(rows_, 8)));
  if (rows_ % 64 != 0 && words_[rows_ / 64] >> (rows_ % 64) != 0) {
    return damaged("the bitmap has a row past the page's {} rows", rows_);
  }
  count_members();
  return check_reads(in);
}

Status RowSet::decode_list(ByteReader& in, std::uint64_t members) {
  // These copies can stay in registers, because the stores below cannot alias them.
  const std::size_t rows = rows_;
  ByteReader list = in;
  for (std::size_t i = 0, row = 0; i < members; ++i, ++row) {
    const std::uint64_t gap = list.varint();
    if (!list.ok()) break;
    if (gap >= rows - row) return damaged("the list has a row past the page's {} rows", rows_);
    row += gap;
    words_[row / 64] |= std::uint64_t{1} << (row % 64);
  }
  in = list;
  size_ = in.ok() ? members : 0;
  return check_reads(in);
}

// Unless the build is for a newer processor, std::popcount() would be a call for each word.
void RowSet::count_members() {
  constexpr std::uint64_t ones = 0x0101010101010101;
  std::size_t members = 0;
  for (std::uint64_t word : std::span(words_).first(divide_up(rows_, 64))) {
    word -= (word >> 1) & (0x55 * ones);
    word = (word & (0x33 * ones)) + ((word >> 2) & (0x33 * ones));
    members += (((word + (word >> 4)) & (0x0f * ones)) * ones) >> 56;
  }
  size_ = members;
}

void RowSet::encode(buffer::PackedPage& out) const {
  if (8 * size_ > rows_) {
    append_varint(out.bytes, 0);
    out.bytes += bitmap();
  } else {
    append_varint(out.bytes, size_ + 1);
    std::size_t next = 0;
    for_each(
        [&](std::size_t row) { append_varint(out.bytes, row - std::exchange(next, row + 1)); });
  }
  out.add_break();
}

}  // namespace espalier::encoding
