#include "encoding/bit_packing.h"

#include "buffer/store/byte_counts.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t rows_in_word = sizeof(std::uint64_t);

/// A mask for a word that is divided into lanes of `lane_bits`: the low `bits` of every lane.
constexpr std::uint64_t low_in_lanes(unsigned bits, unsigned lane_bits) {
  return ~std::uint64_t{0} / ((std::uint64_t{1} << lane_bits) - 1) *
         ((std::uint64_t{1} << bits) - 1);
}

/// Takes eight rows of a byte each, and returns them side by side in the low 8 * Bits bits. Each
/// step joins neighbouring lanes: bytes into pairs, pairs into fours, and then the two fours. The
/// bits above those are left dirty, and the caller drops them.
template <unsigned Bits>
std::uint64_t gather(std::uint64_t rows) {
  rows = (rows | (rows >> (8 - Bits))) & low_in_lanes(2 * Bits, 16);
  rows = (rows | (rows >> (16 - (2 * Bits)))) & low_in_lanes(4 * Bits, 32);
  return rows | (rows >> (32 - (4 * Bits)));
}

/// The inverse of gather().
template <unsigned Bits>
std::uint64_t scatter(std::uint64_t rows) {
  rows = (rows | (rows << (32 - (4 * Bits)))) & low_in_lanes(4 * Bits, 32);
  rows = (rows | (rows << (16 - (2 * Bits)))) & low_in_lanes(2 * Bits, 16);
  return (rows | (rows << (8 - Bits))) & low_in_lanes(Bits, 8);
}

/// Converts each group of `From` bytes, as one word, into `To` bytes. The last group may be short.
template <std::size_t From, std::size_t To>
void convert_groups(std::string_view from, std::span<char> to, const auto& convert) {
  const auto one = [&](std::size_t group, std::size_t from_bytes, std::size_t to_bytes) {
    std::uint64_t word = 0;
    std::memcpy(&word, &from[group * From], from_bytes);
    word = convert(word);
    std::memcpy(&to[group * To], &word, to_bytes);
  };
  const std::size_t whole = std::min(from.size() / From, to.size() / To);
  for (std::size_t group = 0; group < whole; ++group) one(group, From, To);
  if (whole * To < to.size()) one(whole, from.size() - (whole * From), to.size() - (whole * To));
}

template <unsigned Bits>
void narrow_rows(std::string_view rows, std::span<char> packed) {
  convert_groups<rows_in_word, Bits>(rows, packed,
                                     [](std::uint64_t word) { return gather<Bits>(word); });
}

template <unsigned Bits>
void widen_rows(std::string_view packed, std::span<char> rows) {
  convert_groups<Bits, rows_in_word>(packed, rows,
                                     [](std::uint64_t word) { return scatter<Bits>(word); });
}

}  // namespace

unsigned bits_needed(std::string_view plane) {
  std::uint8_t any = 0;
  for (const char byte : plane) any |= static_cast<std::uint8_t>(byte);
  return any == 0 ? 0 : std::bit_ceil(static_cast<unsigned>(std::bit_width(any)));
}

double estimate_compressed_bytes(PlanesView planes) {
  double bytes = 0;
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    bytes += buffer::ByteCounts(planes.plane_view(byte)).coded_bytes();
  }
  return bytes;
}

void pack_bits(PlanesView planes, buffer::PackedPage& out) {
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    const std::string_view rows = planes.plane_view(byte);
    const unsigned bits = bits_needed(rows);
    out.bytes += static_cast<char>(bits);
    const std::size_t start = out.bytes.size();
    out.bytes.resize(start + divide_up(rows.size() * bits, 8));
    const std::span<char> packed = std::span(out.bytes).subspan(start);
    switch (bits) {
      case 0: continue;
      case 1: narrow_rows<1>(rows, packed); break;
      case 2: narrow_rows<2>(rows, packed); break;
      case 4: narrow_rows<4>(rows, packed); break;
      default: copy_bytes(packed.data(), rows);
    }
    out.add_break();  // Planes differ in their statistics, so zstd may want a new block here.
  }
}

Status unpack_bits(ByteReader& in, Planes planes) {
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    const std::span<char> rows(planes.plane(byte), planes.rows());
    const auto bits = in.fixed<std::uint8_t>();
    if (bits > 8 || (bits & (bits - 1)) != 0) {
      return damaged("plane {} has {} bits a row, not 0, 1, 2, 4 or 8", byte, unsigned{bits});
    }
    const std::string_view packed = in.bytes(divide_up(rows.size() * bits, 8));
    TRY(check_reads(in));
    switch (bits) {
      case 0: std::ranges::fill(rows, '\0'); break;
      case 1: widen_rows<1>(packed, rows); break;
      case 2: widen_rows<2>(packed, rows); break;
      case 4: widen_rows<4>(packed, rows); break;
      default: copy_bytes(rows.data(), packed);
    }
  }
  return {};
}

void skip_bits(ByteReader& in, std::size_t width, std::size_t rows) {
  for (std::size_t byte = 0; byte < width; ++byte) {
    in.bytes(divide_up(rows * in.fixed<std::uint8_t>(), 8));
  }
}

}  // namespace espalier::encoding
