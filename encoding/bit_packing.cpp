#include "encoding/bit_packing.h"

#include <array>

#include "buffer/store/byte_counts.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t rows_in_word = sizeof(std::uint64_t);

/// A mask for a word that is divided into lanes of `lane_bits`: the low `bits` of every lane.
constexpr std::uint64_t low_in_lanes(unsigned bits, unsigned lane_bits) {
  constexpr std::uint64_t all = ~std::uint64_t{0};
  return all / (all >> (64 - lane_bits)) * ((std::uint64_t{1} << bits) - 1);
}

/// Joins the two halves of each lane of a word, of which each has `Bits` bits in use.
template <unsigned Bits, unsigned LaneBits>
std::uint64_t join_halves(std::uint64_t word) {
  constexpr std::uint64_t low = low_in_lanes(Bits, LaneBits);
  return (word & low) | ((word >> ((LaneBits / 2) - Bits)) & (low << Bits));
}

/// The inverse of join_halves().
template <unsigned Bits, unsigned LaneBits>
std::uint64_t part_halves(std::uint64_t word) {
  constexpr std::uint64_t low = low_in_lanes(Bits, LaneBits);
  return (word & low) | ((word & (low << Bits)) << ((LaneBits / 2) - Bits));
}

/// Takes eight rows of a byte each, and returns them side by side in the low 8 * Bits bits. Each
/// step joins neighbouring lanes: bytes into pairs, pairs into fours, and then the two fours.
template <unsigned Bits>
std::uint64_t gather(std::uint64_t rows) {
  return join_halves<4 * Bits, 64>(join_halves<2 * Bits, 32>(join_halves<Bits, 16>(rows)));
}

/// The inverse of gather(). It ignores any higher bits.
template <unsigned Bits>
std::uint64_t scatter(std::uint64_t rows) {
  return part_halves<Bits, 16>(part_halves<2 * Bits, 32>(part_halves<4 * Bits, 64>(rows)));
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
  std::size_t group = 0;
  // An odd number of bytes is slow to load, so a whole word is taken wherever there is one.
  if constexpr (!std::has_single_bit(From)) {
    for (; group + rows_in_word / From < whole; ++group) one(group, rows_in_word, To);
  }
  for (; group < whole; ++group) one(group, From, To);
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

// These two have the function for each number of bits from 1 to 7.
constexpr std::array row_narrowers{narrow_rows<1>, narrow_rows<2>, narrow_rows<3>, narrow_rows<4>,
                                   narrow_rows<5>, narrow_rows<6>, narrow_rows<7>};
constexpr std::array row_wideners{widen_rows<1>, widen_rows<2>, widen_rows<3>, widen_rows<4>,
                                  widen_rows<5>, widen_rows<6>, widen_rows<7>};

unsigned tight_bits(std::string_view plane) {
  std::uint8_t any = 0;
  for (const char byte : plane) any |= static_cast<std::uint8_t>(byte);
  return static_cast<unsigned>(std::bit_width(any));
}

unsigned round_bits_up(unsigned bits) { return bits == 0 ? 0 : std::bit_ceil(bits); }

unsigned choose_bits(std::string_view plane, std::uint32_t format) {
  const unsigned tight = tight_bits(plane);
  const unsigned rounded = round_bits_up(tight);
  if (tight == rounded || format < format_with_tight_forms || plane.size() > most_tight_rows) {
    return rounded;
  }
  const auto bytes = static_cast<double>(divide_up(plane.size() * tight, 8));
  return bytes <= buffer::ByteCounts(plane).coded_bytes() + tight_allowance ? tight : rounded;
}

}  // namespace

unsigned bits_needed(std::string_view plane) { return round_bits_up(tight_bits(plane)); }

std::size_t tight_bytes(PlanesView planes) {
  std::size_t bytes = 0;
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    bytes += divide_up(planes.rows() * tight_bits(planes.plane_view(byte)), 8);
  }
  return bytes;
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
    const unsigned bits = choose_bits(rows, out.format);
    out.bytes += static_cast<char>(bits);
    const std::size_t start = out.bytes.size();
    out.bytes.resize(start + divide_up(rows.size() * bits, 8));
    const std::span<char> packed = std::span(out.bytes).subspan(start);
    if (bits == 0) continue;
    if (bits == 8) {
      copy_bytes(packed.data(), rows);
    } else {
      row_narrowers[bits - 1](rows, packed);
    }
    out.add_break();  // Planes differ in their statistics, so zstd may want a new block here.
  }
}

Status unpack_bits(ByteReader& in, Planes planes) {
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    const std::span<char> rows(planes.plane(byte), planes.rows());
    const auto bits = in.fixed<std::uint8_t>();
    if (bits > 8)
      return damaged("plane {} has {} bits a row, but the limit is 8", byte, unsigned{bits});
    const std::string_view packed = in.bytes(divide_up(rows.size() * bits, 8));
    TRY(check_reads(in));
    if (bits == 0) {
      std::ranges::fill(rows, '\0');
    } else if (bits == 8) {
      copy_bytes(rows.data(), packed);
    } else {
      row_wideners[bits - 1U](packed, rows);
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
