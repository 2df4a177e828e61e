#include "encoding/row_set.h"

#include <utility>

#if defined(__x86_64__)
#include <emmintrin.h>
#endif

#include "encoding/bit_packing.h"

namespace espalier::encoding {
namespace {

/// No list is long enough to start with this number.
constexpr std::uint64_t nibbles_mark = 8192;
static_assert(nibbles_mark > max_rows + 1);
/// This nibble only skips rows.
constexpr unsigned empty_nibble = 15;

}  // namespace

RowSet::RowSet(std::span<const std::uint8_t> flags) : rows_(flags.size()) {
  // Multiplying by this moves the low bit of each of eight bytes into the top byte.
  constexpr std::uint64_t gather_low_bits = 0x0102040810204080;
  char* bits = reinterpret_cast<char*>(words_.data());
#if defined(__x86_64__)
  for (; flags.size() >= 16; flags = flags.subspan(16), bits += 2) {
    const __m128i sixteen = _mm_loadu_si128(reinterpret_cast<const __m128i*>(flags.data()));
    store(bits, static_cast<std::uint16_t>(_mm_movemask_epi8(_mm_slli_epi16(sixteen, 7))));
  }
#endif
  for (; flags.size() >= 8; flags = flags.subspan(8)) {
    const auto eight = load<std::uint64_t>(reinterpret_cast<const char*>(flags.data()));
    *bits++ = static_cast<char>((eight * gather_low_bits) >> 56);
  }
  for (std::size_t i = 0; i < flags.size(); ++i) *bits = static_cast<char>(*bits | (flags[i] << i));
  count_members();
}

Status RowSet::decode(ByteReader& in) {
  const std::uint64_t form = in.varint();
  if (form >= nibbles_mark) {
    TRY(decode_nibbles(in.bytes(form - nibbles_mark)));
  } else if (form != 0) {
    return decode_list(in, form - 1);
  } else {
    copy_bytes(reinterpret_cast<char*>(words_.data()), in.bytes(divide_up(rows_, 8)));
    if (has_members_past_end()) {
      return damaged("the bitmap has a row past the page's {} rows", rows_);
    }
  }
  count_members();
  return check_reads(in);
}

bool RowSet::has_members_past_end() const {
  return words_[rows_ / 64] >> (rows_ % 64) != 0 || words_[(rows_ / 64) + 1] != 0;
}

Status RowSet::decode_nibbles(std::string_view bytes) {
  struct Stretch {
    std::uint32_t members;
    std::uint32_t rows;
  };
  static constexpr auto stretch_of_byte = [] {
    std::array<Stretch, 256> table{};
    for (unsigned byte = 0; byte < table.size(); ++byte) {
      for (const unsigned nibble : {byte % 16, byte / 16}) {
        table[byte].rows += nibble;
        if (nibble != empty_nibble) table[byte].members |= 1U << table[byte].rows++;
      }
    }
    return table;
  }();
  const std::size_t rows = rows_;
  for (std::size_t row = 0; !bytes.empty() && row < rows; bytes.remove_prefix(1)) {
    const Stretch stretch = stretch_of_byte[static_cast<std::uint8_t>(bytes.front())];
    const std::uint64_t members = stretch.members;
    words_[row / 64] |= members << (row % 64);
    words_[(row / 64) + 1] = members >> 1 >> (63 - (row % 64));
    row += stretch.rows;
  }
  if (bytes.empty() && !has_members_past_end()) return {};
  return damaged("the nibbles have a row past the page's {} rows", rows_);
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

bool RowSet::encode_nibbles(std::string& out) const {
  const std::size_t most_bytes = std::min(size_, rows_ / 8) * 7 / 8;
  if (size_ < 16 || size_ / 2 > most_bytes) return false;
  // NOLINTNEXTLINE(*-member-init): filled as far as it is used.
  std::array<std::uint8_t, max_rows + 1> nibbles;
  std::size_t count = 0;
  std::size_t next = 0;
  for_each([&](std::size_t row) {
    std::size_t gap = row - std::exchange(next, row + 1);
    for (; gap >= empty_nibble; gap -= empty_nibble) nibbles[count++] = empty_nibble;
    nibbles[count++] = static_cast<std::uint8_t>(gap);
  });
  if (count % 2 != 0) nibbles[count++] = empty_nibble;
  if (count / 2 > most_bytes) return false;
  append_varint(out, nibbles_mark + (count / 2));
  for (std::size_t i = 0; i < count; i += 2) {
    out += static_cast<char>(nibbles[i] | (nibbles[i + 1] << 4));
  }
  return true;
}

void RowSet::encode(buffer::PackedPage& out) const {
  if (out.format >= format_with_tight_forms && encode_nibbles(out.bytes)) return out.add_break();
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
