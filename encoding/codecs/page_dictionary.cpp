// The page dictionary codec suits a column of wide values of which a page has only a few distinct
// ones, such as ports or prices. Stored plainly, each of its byte planes would repeat the same
// information.
//
// The distinct values are the *entries*, in order of first appearance, and each row stores a
// *code*: the position of its entry. The dictionary belongs to one column of one stored page. It
// has nothing to do with the dictionaries of a table's columns, which live in trees of their own.
//
// The bytes are
//
//   count      varint              the number of entries, from 1 to the number of rows
//   entries    bit-packed planes   `count` values at the column's width
//   codes      bit-packed planes   one for each row; one byte wide if count <= 256, else two
#include <array>
#include <vector>

#include "encoding/bit_packing.h"
#include "encoding/column_codec.h"

namespace espalier::encoding {
namespace {

std::size_t code_width(std::size_t entries) { return entries > 256 ? 2 : 1; }

PlaneBuffer as_planes(const auto& values, std::size_t width) {
  PlaneBuffer buffer(width, values.size());
  const Planes planes = buffer.planes();
  for (std::size_t row = 0; row < values.size(); ++row) planes.set(row, values[row]);
  return buffer;
}

class PageDictionaryPlan final : public CodecPlan {
 public:
  PageDictionaryPlan(std::span<const std::uint64_t> entries, std::size_t width,
                     std::span<const std::uint16_t> codes)
      : entries_(as_planes(entries, width)), codes_(as_planes(codes, code_width(entries.size()))) {}

  /// The entries all differ, so they are taken not to compress.
  [[nodiscard]] double estimated_bytes() const override {
    return static_cast<double>(entries_.planes().view().size()) +
           estimate_compressed_bytes(codes_.planes());
  }
  [[nodiscard]] std::size_t bytes_if_tight() const {
    return tight_bytes(entries_.planes()) + tight_bytes(codes_.planes());
  }
  void write(buffer::PackedPage& out) const override {
    append_varint(out.bytes, entries_.planes().rows());
    pack_bits(entries_.planes(), out);
    pack_bits(codes_.planes(), out);
  }

 private:
  PlaneBuffer entries_;
  PlaneBuffer codes_;
};

/// The most entries with which a dictionary could pay, or zero if it cannot.
std::size_t most_entries(PlanesView values) {
  constexpr std::size_t least_rows = 64;
  if (values.width() == 1 || values.rows() < least_rows) return 0;
  const std::size_t most = values.rows() * 2 / 3;
  if (values.width() > 2) return most;
  // Two-byte values that fill their range densely, as ids do, are as good as codes already.
  constexpr std::size_t least_spacing = 16;
  std::uint8_t highest = 0;
  for (const char byte : values.plane_view(1)) {
    highest = std::max(highest, static_cast<std::uint8_t>(byte));
  }
  return std::min(most, (highest + std::size_t{1}) * 256 / least_spacing);
}

/// Returns null as soon as the column turns out to have more than `most` distinct values.
std::unique_ptr<PageDictionaryPlan> build_page_dictionary(PlanesView values, std::size_t most) {
  // A hash table with linear probing. A slot holds a code plus one, or zero if it is empty.
  std::vector<std::uint16_t> table(std::bit_ceil(4 * most));
  const std::size_t mask = table.size() - 1;
  // This is indexed by what a slot holds. Whether a value is new cannot be predicted, so nothing
  // branches on that: the value is put at zero, where an empty slot finds it, and after the
  // entries.
  std::vector<std::uint64_t> entries(most + 2);
  std::vector<std::uint16_t> codes(values.rows());
  std::size_t count = 0;
  for (std::size_t row = 0; row < values.rows(); ++row) {
    const std::uint64_t value = entries[0] = entries[count + 1] = values.get(row);
    std::size_t at = (value * 0x9e3779b97f4a7c15U) >> std::countl_zero(mask);
    while (entries[table[at]] != value) at = (at + 1) & mask;
    const std::size_t is_new = table[at] == 0 ? 1 : 0;
    count += is_new;
    if (count > most) return nullptr;
    table[at] |= static_cast<std::uint16_t>(is_new * count);
    codes[row] = static_cast<std::uint16_t>(table[at] - 1U);
  }
  return std::make_unique<PageDictionaryPlan>(std::span(entries).subspan(1, count), values.width(),
                                              codes);
}

std::unique_ptr<CodecPlan> analyze_page_dictionary(const CodecInput& input) {
  const std::size_t most = most_entries(input.values);
  if (most == 0) return nullptr;
  std::unique_ptr<PageDictionaryPlan> plan = build_page_dictionary(input.values, most);
  if (!plan) return nullptr;
  const double to_beat = input.bytes_to_beat();
  // The estimates are rough, so the gain has to be clear.
  if (plan->estimated_bytes() < 0.9 * to_beat) return plan;
  // A short column is quicker to read if it needs no entropy code.
  if (input.format >= format_with_tight_forms && input.values.rows() <= most_tight_rows &&
      static_cast<double>(plan->bytes_if_tight()) <= to_beat + (2 * tight_allowance)) {
    return plan;
  }
  return nullptr;
}

Status decode_page_dictionary(ByteReader& in, Planes values) {
  const std::size_t rows = values.rows();
  const std::uint64_t count = in.varint();
  if (count == 0 || count > rows) return damaged("it has {} entries for {} rows", count, rows);
  // NOLINTBEGIN(*-member-init): these are filled as far as they are used.
  std::array<char, buffer::page_size> entry_bytes;
  std::array<char, 2 * max_rows> code_bytes;
  std::array<std::uint16_t, max_rows> all_codes;
  // NOLINTEND(*-member-init)
  assert(values.view().size() <= entry_bytes.size());
  const Planes entries(entry_bytes.data(), values.width(), count);
  TRY(unpack_bits(in, entries));
  TRY(unpack_bits(in, {code_bytes.data(), code_width(count), rows}));
  // The codes always get two planes, so that one loop reads both widths.
  const Planes code_planes(code_bytes.data(), 2, rows);
  if (code_width(count) == 1) std::fill_n(code_planes.plane(1), rows, '\0');

  const std::span codes = std::span(all_codes).first(rows);
  std::uint16_t greatest = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    codes[row] = static_cast<std::uint16_t>(code_planes.get(row));
    greatest = std::max(greatest, codes[row]);
  }
  if (greatest >= count) return damaged("code {} is outside its {} entries", greatest, count);
  for (std::size_t byte = 0; byte < values.width(); ++byte) {
    std::ranges::transform(codes, values.plane(byte),
                           [from = entries.plane(byte)](std::uint16_t code) { return from[code]; });
  }
  return {};
}

void skip_page_dictionary(ByteReader& in, std::size_t width, std::size_t rows) {
  const std::size_t count = in.varint<std::uint16_t>();
  skip_bits(in, width, count);
  skip_bits(in, code_width(count), rows);
}

/// Seven wide values, in no useful order.
std::uint64_t page_dictionary_example(std::size_t row) {
  return (row * row % 13) * 0x9e3779b97f4a7c15U;
}

}  // namespace

const ColumnCodec page_dictionary_codec{.analyze = analyze_page_dictionary,
                                        .decode = decode_page_dictionary,
                                        .example = page_dictionary_example,
                                        .skip = skip_page_dictionary};

}  // namespace espalier::encoding
