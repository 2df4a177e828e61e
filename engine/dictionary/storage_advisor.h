// Decides whether a column's values repeat enough for a dictionary to save space ("to pay").
//
// A dictionary stores each distinct value once, but spends about 12 more bytes on it. So it pays
// while the share of distinct values is below length / (length + 12), where length is their mean.
// Nothing here does I/O or locks anything.
#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace espalier::engine {

/// A HyperLogLog sketch, which estimates the number of distinct hashes to within about 3%.
class DistinctCounter {
 public:
  void add(std::uint64_t hash);
  [[nodiscard]] double estimate() const;

 private:
  static constexpr int index_bits = 10;
  std::array<std::uint8_t, 1U << index_bits> ranks_{};
};

/// Whether a dictionary pays for `values` strings, of which `distinct` differ and whose total
/// length is `bytes`.
[[nodiscard]] bool dictionary_pays(double distinct, std::uint64_t values, std::uint64_t bytes);

/// The same question for a fixed-size column, which takes `stored_bytes` without a dictionary.
[[nodiscard]] bool dictionary_pays_for_numbers(std::uint64_t distinct, std::uint64_t rows,
                                               std::uint64_t stored_bytes);

/// A summary of some values that were written to a column.
struct Observation {
  std::uint64_t values = 0;
  std::uint64_t bytes = 0;
  std::uint64_t admitted = 0;  ///< How many were new to the dictionary.
  /// The hashes of all values that may not have been seen before.
  std::span<const std::uint64_t> hashes{};
};

/// Watches the values written to one column, over two windows: the latest thousand or so, and a
/// longer run of up to about two million. It gives the dictionary up only when both say that it
/// does not pay. Not thread-safe.
class StorageAdvisor {
 public:
  /// Returns whether to use the dictionary from now on.
  [[nodiscard]] bool observe(const Observation& seen, bool using_dictionary);

 private:
  Observation latest_;
  Observation run_;
  DistinctCounter distinct_;
};

}  // namespace espalier::engine
