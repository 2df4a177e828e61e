#include "engine/query/kernels.h"

#include <array>
#include <optional>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#include "base/wide_vectors.h"
#include "encoding/packed_column_inline.h"
#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

/// The flags of this many rows are tested as one word, to skip rejected rows quickly.
constexpr std::size_t word_rows = sizeof(std::uint64_t);

std::uint64_t word_of_rows(const std::uint8_t* keep) {
  return load<std::uint64_t>(reinterpret_cast<const char*>(keep));
}

// These three loops are always inlined, so the compiler vectorizes each for the instruction set of
// its caller.

[[gnu::always_inline]] inline void decode_loop(const encoding::PackedColumn* run, std::size_t first,
                                               std::span<std::int64_t> out) {
  encoding::read_values(*run, first, out);
}

[[gnu::always_inline]] inline void order_floats_loop(std::span<std::int64_t> cells) {
  for (std::int64_t& cell : cells) cell = ordered_float(cell);
}

[[gnu::always_inline]] inline void keep_range_loop(Kernels::Numbers numbers, NumberRange range,
                                                   bool inside, std::uint8_t* __restrict keep) {
  const auto least = static_cast<std::uint64_t>(range.least);
  const std::uint64_t spread = static_cast<std::uint64_t>(range.greatest) - least;
  const std::uint8_t flip = inside ? 0 : 1;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    // Unsigned wrap-around lets one comparison test both ends of the range.
    const std::uint8_t is_inside = static_cast<std::uint64_t>(numbers[i]) - least <= spread ? 1 : 0;
    keep[i] = keep[i] & (is_inside ^ flip);
  }
}

bool keep_passing_loop(Kernels::Numbers numbers, std::span<const std::uint8_t> verdicts,
                       std::uint8_t* __restrict keep) {
  const std::uint64_t beyond = verdicts.size() - verdict::padding;
  unsigned seen = 0;
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const std::uint8_t found = verdicts[std::min(static_cast<std::uint64_t>(numbers[i]), beyond)];
    keep[i] = static_cast<std::uint8_t>(found & -keep[i]);
    seen |= keep[i];
  }
  return (seen & verdict::unknown) != 0;
}

#if defined(__x86_64__)

template <auto loop, class... Args>
[[gnu::target("avx2")]] void with_avx2(Args... args) {
  loop(args...);
}

/// Looks up the verdicts of four numbers, and returns each in the low byte of a 32-bit lane.
[[gnu::target("avx2")]] __m128i gather_verdicts(const std::int64_t* numbers,
                                                const std::uint8_t* verdicts, __m256i beyond) {
  const __m256i wanted = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(numbers));
  const __m256i outside = _mm256_or_si256(_mm256_cmpgt_epi64(wanted, beyond),
                                          _mm256_cmpgt_epi64(_mm256_setzero_si256(), wanted));
  const __m128i words = _mm256_i64gather_epi32(reinterpret_cast<const int*>(verdicts),
                                               _mm256_blendv_epi8(wanted, beyond, outside), 1);
  return _mm_and_si128(words, _mm_set1_epi32(0xff));
}

[[gnu::target("avx2")]] bool keep_passing_avx2(Kernels::Numbers numbers,
                                               std::span<const std::uint8_t> verdicts,
                                               std::uint8_t* keep) {
  constexpr std::uint64_t every_byte = 0x0101010101010101;
  const __m256i beyond =
      _mm256_set1_epi64x(static_cast<std::int64_t>(verdicts.size() - verdict::padding));
  std::uint64_t seen = 0;
  std::size_t i = 0;
  for (; i + word_rows <= numbers.size(); i += word_rows) {
    const std::uint64_t kept = word_of_rows(keep + i);
    if (kept == 0) continue;
    const __m128i halves =
        _mm_packus_epi32(gather_verdicts(&numbers[i], verdicts.data(), beyond),
                         gather_verdicts(&numbers[i + 4], verdicts.data(), beyond));
    const auto found =
        static_cast<std::uint64_t>(_mm_cvtsi128_si64(_mm_packus_epi16(halves, halves)));
    store(reinterpret_cast<char*>(keep + i), found & (kept * 0xff));
    seen |= found & (kept * 0xff);
  }
  const bool unknown_in_rest = keep_passing_loop(numbers.subspan(i), verdicts, keep + i);
  return unknown_in_rest || (seen & (every_byte * verdict::unknown)) != 0;
}

#endif

/// The offsets of a column of one or two planes, from some row on.
class ShortOffsets {
 public:
  ShortOffsets(const encoding::PackedColumn& column, std::size_t first)
      : low_(reinterpret_cast<const std::uint8_t*>(column.plane(0).data()) + first),
        high_(reinterpret_cast<const std::uint8_t*>(column.plane(column.width() - 1).data()) +
              first),
        high_mask_(column.width() == 2 ? 0xff : 0) {}

  [[nodiscard]] std::uint16_t operator[](std::size_t row) const {
    return static_cast<std::uint16_t>(low_[row] | ((high_[row] & high_mask_) << 8));
  }

 private:
  const std::uint8_t* low_;
  const std::uint8_t* high_;
  std::uint8_t high_mask_;
};

constexpr std::uint64_t greatest_short_offset = 0xffff;

/// Does the work of keep_short_passing() when many rows are kept, and no offset lies beyond the
/// table. Returns all the new flags, or-ed together, or nothing if it has changed none.
std::optional<std::uint8_t> keep_dense_passing(ShortOffsets offsets,
                                               std::span<const std::uint8_t> table,
                                               std::span<std::uint8_t> keep) {
  // NOLINTBEGIN(*-member-init): these are filled as far as there are rows.
  std::array<std::uint16_t, encoding::max_rows> places;
  std::array<std::uint8_t, encoding::max_rows> found;
  // NOLINTEND(*-member-init)
  const std::size_t rows = keep.size();
  std::uint8_t* const flags = keep.data();
  std::uint16_t kept = 0;
  for (std::size_t row = 0; row < rows; ++row) kept = static_cast<std::uint16_t>(kept + flags[row]);
  if (kept * word_rows < rows) return std::nullopt;
  std::uint16_t greatest = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    places[row] = offsets[row];
    greatest = std::max(greatest, places[row]);
  }
  if (greatest >= table.size()) return std::nullopt;
#pragma GCC unroll 8
  for (std::size_t row = 0; row < rows; ++row) found[row] = table[places[row]];
  std::uint8_t seen = 0;
  for (std::size_t row = 0; row < rows; ++row) {
    flags[row] = static_cast<std::uint8_t>(found[row] & -flags[row]);
    seen |= flags[row];
  }
  return seen;
}

}  // namespace

const Kernels& portable_kernels() {
  static constexpr Kernels kernels{decode_loop, order_floats_loop, keep_range_loop,
                                   keep_passing_loop};
  return kernels;
}

const Kernels& best_kernels() {
#if defined(__x86_64__)
  static constexpr Kernels avx2{with_avx2<decode_loop>, with_avx2<order_floats_loop>,
                                with_avx2<keep_range_loop>, keep_passing_avx2};
  if (__builtin_cpu_supports("avx2")) return avx2;
#endif
  return portable_kernels();
}

bool is_short_column(const encoding::PackedColumn& column) {
  // Not even a damaged offset may make a number overflow.
  const encoding::Bounds& bounds = column.bounds();
  return (column.width() == 1 || column.width() == 2) &&
         bounds.min + (__int128{greatest_short_offset} * bounds.step) <=
             std::numeric_limits<std::int64_t>::max();
}

void keep_short_range(const encoding::PackedColumn& column, std::size_t first, NumberRange range,
                      bool inside, std::span<std::uint8_t> keep) {
  const encoding::Bounds& bounds = column.bounds();
  const auto above_min = [&](std::int64_t number) {
    return static_cast<std::uint64_t>(std::max(number, bounds.min)) -
           static_cast<std::uint64_t>(bounds.min);
  };
  const std::uint64_t lowest =
      (above_min(range.least) / bounds.step) + (above_min(range.least) % bounds.step != 0 ? 1 : 0);
  const std::uint64_t highest =
      std::min(above_min(range.greatest) / bounds.step, greatest_short_offset);
  if (range.greatest < bounds.min || lowest > highest) {
    if (inside) std::ranges::fill(keep, 0);
    return;
  }
  const auto least = static_cast<std::uint16_t>(lowest);
  const auto spread = static_cast<std::uint16_t>(highest - lowest);
  with_wide_vectors([=, offsets = ShortOffsets(column, first)] {
    const ShortOffsets rows = offsets;  // The stores below cannot alias these copies.
    const std::uint16_t from = least;
    const std::uint16_t most = spread;
    const std::size_t count = keep.size();
    const std::uint8_t flip = inside ? 0 : 1;
    std::uint8_t* __restrict flags = keep.data();
    for (std::size_t i = 0; i < count; ++i) {
      const std::uint8_t is_inside = static_cast<std::uint16_t>(rows[i] - from) <= most ? 1 : 0;
      flags[i] = flags[i] & (is_inside ^ flip);
    }
  });
}

bool keep_short_passing(const encoding::PackedColumn& column, std::size_t first,
                        std::span<const std::uint8_t> verdicts, std::span<std::uint8_t> keep) {
  constexpr std::uint64_t every_byte = 0x0101010101010101;
  const ShortOffsets offsets(column, first);
  const auto min = static_cast<std::uint64_t>(column.bounds().min);
  const std::uint64_t beyond = verdicts.size() - verdict::padding;
  const std::uint64_t step = column.bounds().step;
  if (step == 1 && min < beyond) {
    const std::optional<std::uint8_t> flags =
        with_wide_vectors([&] { return keep_dense_passing(offsets, verdicts.subspan(min), keep); });
    if (flags) return (*flags & verdict::unknown) != 0;
  }
  const auto verdict_of = [&](std::size_t row) -> std::uint64_t {
    return verdicts[std::min(min + (offsets[row] * step), beyond)];
  };
  std::uint64_t seen = 0;
  std::size_t row = 0;
  for (; row + word_rows <= keep.size(); row += word_rows) {
    const std::uint64_t kept = word_of_rows(&keep[row]);
    if (kept == 0) continue;
    std::uint64_t found = 0;
    for (std::size_t i = 0; i < word_rows; ++i) found |= verdict_of(row + i) << (8 * i);
    found &= kept * 0xff;
    store(reinterpret_cast<char*>(&keep[row]), found);
    seen |= found;
  }
  for (; row < keep.size(); ++row) {
    keep[row] = static_cast<std::uint8_t>(keep[row] * verdict_of(row));
    seen |= keep[row];
  }
  return (seen & (every_byte * verdict::unknown)) != 0;
}

std::size_t list_kept(std::span<const std::uint8_t> keep, std::uint16_t* __restrict out) {
  std::size_t kept = 0;
  const auto list = [&](std::size_t first, std::size_t count) {
    for (std::size_t row = first; row < first + count; ++row) {
      out[kept] = static_cast<std::uint16_t>(row);
      kept += keep[row];
    }
  };
  std::size_t row = 0;
  for (; row + word_rows <= keep.size(); row += word_rows) {
    if (word_of_rows(&keep[row]) != 0) list(row, word_rows);
  }
  list(row, keep.size() - row);
  return kept;
}

}  // namespace espalier::engine
