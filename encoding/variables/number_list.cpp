#include "encoding/variables/number_list.h"

#include <bitset>
#include <cmath>

#include "encoding/column_encoder.h"
#include "encoding/variables/variable_block.h"

namespace espalier::encoding {
namespace {

constexpr unsigned constant_form = 0;
constexpr unsigned differences_form = 9;

struct ListShape {
  explicit ListShape(std::span<const std::uint64_t> numbers) : min(numbers.front()), max(min) {
    std::uint64_t changed_bits = 0;
    for (const std::uint64_t number : numbers) {
      min = std::min(min, number);
      max = std::max(max, number);
      changed_bits |= number ^ numbers.front();
    }
    shift = changed_bits == 0
                ? 0
                : std::min(15U, static_cast<unsigned>(std::countr_zero(changed_bits)));
  }
  [[nodiscard]] std::size_t width() const { return bytes_needed((max - min) >> shift); }
  [[nodiscard]] std::uint64_t difference(std::uint64_t number, std::uint64_t before) const {
    return zigzag(static_cast<std::int64_t>(number - before) >> shift);
  }

  std::uint64_t min;
  std::uint64_t max;
  unsigned shift = 0;
};

std::size_t bits_of(std::uint64_t number) {
  return static_cast<std::size_t>(std::bit_width(number));
}

/// The delta codec judges by a sample, and so takes no short column.
bool prefers_differences(std::span<const std::uint64_t> numbers, const ListShape& shape) {
  constexpr std::size_t most_numbers = 32;
  if (numbers.size() * shape.width() > buffer::page_size) return true;  // Too wide for the codecs.
  if (numbers.size() >= most_numbers) return false;
  std::size_t as_offsets = 0;
  std::size_t as_differences = 0;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    as_offsets += bits_of((numbers[i] - shape.min) >> shape.shift);
    if (i > 0) as_differences += bits_of(shape.difference(numbers[i], numbers[i - 1])) * 8 / 7;
  }
  return as_differences < as_offsets;
}

void encode_offsets(std::span<const std::uint64_t> numbers, const ListShape& shape,
                    buffer::PackedPage& out) {
  PlaneBuffer buffer(shape.width(), numbers.size());
  const Planes planes = buffer.planes();
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    std::ranges::transform(
        numbers, planes.plane(byte),
        [min = shape.min, shift = shape.shift + (8 * byte)](std::uint64_t number) {
          return static_cast<char>((number - min) >> shift);
        });
  }
  if (numbers.size() < least_coded_numbers) {
    out.bytes += planes.view();
  } else {
    encode_column(planes, {.format = 2}, out);
  }
}

void add_planes(PlanesView planes, unsigned shift, std::uint64_t base,
                std::span<std::uint64_t> numbers) {
  std::uint64_t* __restrict to = numbers.data();
  const auto* __restrict low = reinterpret_cast<const std::uint8_t*>(planes.plane(0));
  for (std::size_t i = 0; i < numbers.size(); ++i) to[i] = base + (std::uint64_t{low[i]} << shift);
  for (std::size_t byte = 1; byte < planes.width(); ++byte) {
    const auto* __restrict plane = reinterpret_cast<const std::uint8_t*>(planes.plane(byte));
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      to[i] += (std::uint64_t{plane[i]} << (8 * byte)) << shift;
    }
  }
}

Status decode_offsets(ByteReader& in, std::size_t width, unsigned shift, std::uint64_t base,
                      std::span<std::uint64_t> numbers) {
  const std::size_t bytes = width * numbers.size();
  if (bytes > buffer::page_size) return damaged("a list of {} bytes is larger than a page", bytes);
  if (numbers.size() < least_coded_numbers) {
    const std::string_view planes = in.bytes(bytes);
    TRY(check_reads(in));
    add_planes({&planes.front(), width, numbers.size()}, shift, base, numbers);
    return {};
  }
  buffer::PageBytes room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes planes(room.data(), width, numbers.size());
  TRY(decode_column(in, nullptr, planes));
  add_planes(planes, shift, base, numbers);
  return {};
}

}  // namespace

std::size_t estimate_list_bits(std::span<const std::uint64_t> numbers) {
  if (numbers.empty()) return 0;
  const ListShape shape(numbers);
  const std::size_t header = (numbers.size() > 1 ? 6 : 2) + (bits_of(shape.min) * 8 / 7);
  if (shape.min == shape.max) return header;

  std::size_t as_offsets = 0;
  std::size_t as_differences = 0;
  std::bitset<512> seen;
  std::uint64_t before = numbers.front();
  std::uint64_t last_difference = 0;
  for (const std::uint64_t number : numbers) {
    const std::uint64_t difference = shape.difference(number, std::exchange(before, number));
    as_offsets += bits_of((number - shape.min) >> shape.shift);
    const bool repeats = difference == std::exchange(last_difference, difference);
    as_differences += repeats || difference == 0 ? 0 : bits_of(difference) + 2;
    seen.set((number * 0x9e3779b97f4a7c15U) >> 55);
  }
  std::size_t least = std::min(as_offsets, as_differences) + (numbers.size() / 2);
  if (const std::size_t distinct = seen.count(); distinct < seen.size() / 2) {
    const double codes =
        std::log2(static_cast<double>(distinct)) * static_cast<double>(numbers.size());
    least =
        std::min(least, static_cast<std::size_t>(codes) + (distinct * as_offsets / numbers.size()));
  }
  return header + least;
}

void encode_list(std::span<const std::uint64_t> numbers, buffer::PackedPage& out) {
  if (numbers.size() < 2) {
    if (!numbers.empty()) append_varint(out.bytes, numbers.front());
    return;
  }
  const ListShape shape(numbers);
  const bool by_differences = shape.min != shape.max && prefers_differences(numbers, shape);
  out.bytes +=
      static_cast<char>((by_differences ? differences_form : shape.width()) | (shape.shift << 4));
  append_varint(out.bytes, by_differences ? numbers.front() : shape.min);
  if (by_differences) {
    for (std::size_t i = 1; i < numbers.size(); ++i) {
      append_varint(out.bytes, shape.difference(numbers[i], numbers[i - 1]));
    }
  } else if (shape.min != shape.max) {
    encode_offsets(numbers, shape, out);
  }
}

bool next_list_is_constant(const ByteReader& in, std::size_t count) {
  return count == 1 || in.rest().starts_with(static_cast<char>(constant_form));
}

std::uint64_t decode_constant_list(ByteReader& in, std::size_t count) {
  if (count > 1) in.bytes(1);
  return in.varint();
}

Status decode_list(ByteReader& in, std::span<std::uint64_t> numbers) {
  if (numbers.empty()) return {};
  if (next_list_is_constant(in, numbers.size())) {
    std::ranges::fill(numbers, decode_constant_list(in, numbers.size()));
    return check_reads(in);
  }
  const auto first = in.fixed<std::uint8_t>();
  const unsigned form = first & 15U;
  const unsigned shift = first >> 4;
  const std::uint64_t base = in.varint();
  TRY(check_reads(in));
  if (form == constant_form || form > differences_form)
    return damaged("a list has the unknown form {}", first);
  if (form != differences_form) return decode_offsets(in, form, shift, base, numbers);
  numbers.front() = base;
  for (std::size_t i = 1; i < numbers.size(); ++i) {
    numbers[i] = numbers[i - 1] + (static_cast<std::uint64_t>(unzigzag(in.varint())) << shift);
  }
  return check_reads(in);
}

Status skip_list(ByteReader& in, std::size_t count) {
  if (count == 0) return {};
  const unsigned form = count == 1 ? constant_form : in.fixed<std::uint8_t>() & 15U;
  in.varint();
  if (form == differences_form) {
    for (std::size_t i = 1; i < count; ++i) in.varint();
  } else if (form > differences_form || form * count > buffer::page_size) {
    return damaged("a list of {} numbers cannot have the form {}", count, form);
  } else if (count < least_coded_numbers) {
    in.bytes(form * count);
  } else if (form != constant_form) {
    TRY(skip_column(in, nullptr, form, count));
  }
  return check_reads(in);
}

}  // namespace espalier::encoding
