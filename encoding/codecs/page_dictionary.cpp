#include "encoding/codecs/page_dictionary.h"

#include <vector>

#include "buffer/byte_counts.h"
#include "encoding/bit_packing.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t least_palette_rows = 64;

std::size_t place_width(std::size_t kinds) { return kinds > 256 ? 2 : 1; }

std::string as_planes(const auto& numbers, std::size_t width) {
  std::string bytes(width * numbers.size(), '\0');
  const Planes planes(bytes.data(), width, numbers.size());
  for (std::size_t row = 0; row < numbers.size(); ++row) planes.set(row, numbers[row]);
  return bytes;
}

double coded_bytes(PlanesView planes) {
  double bytes = 0;
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    bytes += buffer::ByteCounts(planes.plane_view(byte)).coded_bytes();
  }
  return bytes;
}

/// Numbers that lie close together, as dictionary ids do, are their own places already.
std::size_t most_kinds(PlanesView planes) {
  constexpr std::size_t least_spacing = 16;
  if (planes.width() == 1 || planes.rows() < least_palette_rows) return 0;
  const std::size_t most = planes.rows() * 2 / 3;
  if (planes.width() > 2) return most;
  std::uint8_t highest = 0;
  for (const char byte : planes.plane_view(1))
    highest = std::max(highest, static_cast<std::uint8_t>(byte));
  return std::min(most, (highest + std::size_t{1}) * 256 / least_spacing);
}

}  // namespace

PageDictionary::PageDictionary(std::span<const std::uint64_t> kinds, std::size_t width,
                               std::span<const std::uint16_t> places)
    : count_(kinds.size()),
      rows_(places.size()),
      kinds_(as_planes(kinds, width)),
      places_(as_planes(places, place_width(count_))) {}

std::optional<PageDictionary> PageDictionary::of(PlanesView planes) {
  const std::size_t most = most_kinds(planes);
  if (most == 0) return std::nullopt;
  std::vector<std::uint64_t> kinds;
  std::vector<std::uint16_t> places(planes.rows());
  std::vector<std::uint16_t> table(std::bit_ceil(4 * most));  // A place plus one, by hash.
  const std::size_t mask = table.size() - 1;
  for (std::size_t row = 0; row < planes.rows(); ++row) {
    const std::uint64_t number = planes.get(row);
    std::size_t at = (number * 0x9e3779b97f4a7c15U) >> std::countl_zero(mask);
    while (table[at] != 0 && kinds[table[at] - 1U] != number) at = (at + 1) & mask;
    if (table[at] == 0) {
      if (kinds.size() == most) return std::nullopt;
      kinds.push_back(number);
      table[at] = static_cast<std::uint16_t>(kinds.size());
    }
    places[row] = static_cast<std::uint16_t>(table[at] - 1U);
  }
  return PageDictionary(kinds, planes.width(), places);
}

bool PageDictionary::beats(PlanesView rival) const {
  return static_cast<double>(kinds_.size()) + coded_bytes(places()) < 0.9 * coded_bytes(rival);
}

void PageDictionary::pack(buffer::PackedPage& out) const {
  append_varint(out.bytes, count_);
  pack_bits(kinds(), out);
  pack_bits(places(), out);
}

void unpack_palette(ByteReader& in, Planes planes) {
  const std::size_t rows = planes.rows();
  const std::uint64_t count = in.varint();
  in.require(count > 0 && count <= rows);
  if (!in.ok()) return;
  std::string bytes((planes.width() * count) + (2 * rows), '\0');
  const Planes places(bytes.data(), 2, rows);
  const Planes kinds(places.plane(2), planes.width(), count);
  unpack_bits(in, kinds);
  unpack_bits(in, {places.plane(0), place_width(count), rows});

  std::vector<std::uint16_t> place(rows);
  for (std::size_t row = 0; row < rows; ++row)
    place[row] = static_cast<std::uint16_t>(places.get(row));
  in.require(std::ranges::max(place) < count);
  for (std::size_t byte = 0; in.ok() && byte < planes.width(); ++byte) {
    std::ranges::transform(place, planes.plane(byte),
                           [from = kinds.plane(byte)](std::uint16_t at) { return from[at]; });
  }
}

}  // namespace espalier::encoding
