// The loops that touch every row, once for any processor and once for those with AVX2.
//
// A filter works on `keep`: a byte for each row, which is 1 while the row is still in the running.
#pragma once

#include <span>

#include "encoding/packed_column.h"

namespace espalier::engine {

namespace verdict {
inline constexpr std::uint8_t fails = 0;
inline constexpr std::uint8_t passes = 1;
inline constexpr std::uint8_t unknown = 2;
/// A table of verdicts ends in this many that are always unknown.
inline constexpr std::size_t padding = 4;
}  // namespace verdict

/// The numbers from `least` to `greatest`, both included.
struct NumberRange {
  std::int64_t least;
  std::int64_t greatest;
};

struct Kernels {
  using Numbers = std::span<const std::int64_t>;

  /// As PackedColumn::decode().
  void (*decode)(const encoding::PackedColumn* run, std::size_t first, std::span<std::int64_t> out);
  /// Applies ordered_float() to each.
  void (*order_floats)(std::span<std::int64_t> cells);
  /// Keeps the rows whose numbers are inside the range, or else those outside it.
  void (*keep_range)(Numbers numbers, NumberRange range, bool inside, std::uint8_t* keep);
  /// Gives each kept row the verdict at its number, which is unknown beyond the table. Returns
  /// whether any of those is unknown.
  bool (*keep_passing)(Numbers numbers, std::span<const std::uint8_t> verdicts, std::uint8_t* keep);
};

[[nodiscard]] const Kernels& portable_kernels();
/// The fastest that this processor can run.
[[nodiscard]] const Kernels& best_kernels();

/// Writes the offsets of the kept rows to `out`, which has room for all. Returns how many they are.
[[nodiscard]] std::size_t list_kept(std::span<const std::uint8_t> keep, std::uint16_t* out);

}  // namespace espalier::engine
