// The inner loops of queries. Each exists in a portable and an AVX2 version, chosen at run time.
//
// Filters work on a `keep` array with one byte for each row. The byte is 1 while the row has passed
// every filter so far, and 0 once it has failed one. A verdict is the cached outcome of a filter
// for one number (see column_filter.h).

#pragma once

#include <span>

#include "encoding/packed_column.h"

namespace espalier::engine {

namespace verdict {
inline constexpr std::uint8_t fails = 0;
inline constexpr std::uint8_t passes = 1;
inline constexpr std::uint8_t unknown = 2;
/// Every verdict array ends with this many `unknown` entries. Out-of-range numbers are clamped to
/// the first of them, and the AVX2 gather reads four bytes from there.
inline constexpr std::size_t padding = 4;
}  // namespace verdict

/// The numbers from `least` to `greatest`, both included.
struct NumberRange {
  std::int64_t least;
  std::int64_t greatest;
};

struct Kernels {
  using Numbers = std::span<const std::int64_t>;

  /// Does the same as PackedColumn::decode().
  void (*decode)(const encoding::PackedColumn* run, std::size_t first, std::span<std::int64_t> out);
  /// Applies ordered_float() to each cell in place.
  void (*order_floats)(std::span<std::int64_t> cells);
  /// Keeps only the rows whose numbers are inside the range, or outside it if `inside` is false.
  void (*keep_range)(Numbers numbers, NumberRange range, bool inside, std::uint8_t* keep);
  /// Replaces the flag of each kept row with verdicts[number], or with `unknown` if the number is
  /// out of range. Returns whether any row became `unknown`.
  bool (*keep_passing)(Numbers numbers, std::span<const std::uint8_t> verdicts, std::uint8_t* keep);
};

[[nodiscard]] const Kernels& portable_kernels();
/// Returns the fastest kernels that this processor supports.
[[nodiscard]] const Kernels& best_kernels();

/// Whether a column is so narrow and plain that the two functions below can filter it. They work on
/// its planes, which is several times as fast as decoding it first.
[[nodiscard]] bool is_short_column(const encoding::PackedColumn& column);
/// Like Kernels::keep_range. keep[0] belongs to row `first` of the column.
void keep_short_range(const encoding::PackedColumn& column, std::size_t first, NumberRange range,
                      bool inside, std::span<std::uint8_t> keep);
/// Like Kernels::keep_passing.
[[nodiscard]] bool keep_short_passing(const encoding::PackedColumn& column, std::size_t first,
                                      std::span<const std::uint8_t> verdicts,
                                      std::span<std::uint8_t> keep);

/// Writes the offsets of the kept rows to `out` and returns their number. `out` must have room for
/// `keep.size()` entries.
[[nodiscard]] std::size_t list_kept(std::span<const std::uint8_t> keep, std::uint16_t* out);

}  // namespace espalier::engine
