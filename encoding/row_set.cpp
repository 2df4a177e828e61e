#include "encoding/row_set.h"

#include <utility>

namespace espalier::encoding {

RowSet::RowSet(std::span<const std::uint8_t> flags) : rows_(flags.size()) {
  constexpr std::uint64_t gather_low_bits = 0x0102040810204080;
  char* bits = reinterpret_cast<char*>(words_.data());
  for (; flags.size() >= 8; flags = flags.subspan(8)) {
    const auto eight = load<std::uint64_t>(reinterpret_cast<const char*>(flags.data()));
    *bits++ = static_cast<char>((eight * gather_low_bits) >> 56);
  }
  for (std::size_t i = 0; i < flags.size(); ++i) *bits = static_cast<char>(*bits | (flags[i] << i));
  count_members();
}

RowSet RowSet::unpack(ByteReader& in, std::size_t rows) {
  RowSet set(rows);
  const std::uint64_t listed = in.varint();
  if (listed == 0) {
    copy_bytes(reinterpret_cast<char*>(set.words_.data()), in.bytes(divide_up(rows, 8)));
    in.require(rows % 64 == 0 || set.words_[rows / 64] >> (rows % 64) == 0);
  }
  for (std::size_t i = 1, row = 0; i < listed; ++i, ++row) {
    const std::uint64_t gap = in.varint();
    in.require(gap < rows - row);
    if (!in.ok()) break;
    row += gap;
    set.words_[row / 64] |= std::uint64_t{1} << (row % 64);
  }
  set.count_members();
  return set;
}

void RowSet::count_members() {
  for (const std::uint64_t word : std::span(words_).first(divide_up(rows_, 64))) {
    size_ += static_cast<std::size_t>(std::popcount(word));
  }
}

void RowSet::pack(buffer::PackedPage& out) const {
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
