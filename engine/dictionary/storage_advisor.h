// Judging whether a column's values repeat enough for a dictionary to pay.
#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace espalier::engine {

/// Estimates how many different hashes it has been given, to about 3%: a HyperLogLog.
class DistinctCounter {
 public:
  void add(std::uint64_t hash);
  [[nodiscard]] double estimate() const;

 private:
  static constexpr int index_bits = 10;
  std::array<std::uint8_t, 1U << index_bits> ranks_{};
};

/// `bytes` is the total length of `values` values, of which `distinct` differ.
[[nodiscard]] bool dictionary_pays(double distinct, std::uint64_t values, std::uint64_t bytes);

/// For a fixed-size column that takes `stored_bytes` without one.
[[nodiscard]] bool dictionary_pays_for_numbers(std::uint64_t distinct, std::uint64_t rows,
                                               std::uint64_t stored_bytes);

/// Some values that went into a column.
struct Observation {
  std::uint64_t values = 0;
  std::uint64_t bytes = 0;
  std::uint64_t admitted = 0;               ///< How many were new to the dictionary.
  std::span<const std::uint64_t> hashes{};  ///< Of all that may not have been seen before.
};

/// Follows one column. It gives the dictionary up only when both the latest values and the longer
/// run say so, for every dictionary starts with nothing but new values. Not thread-safe.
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
