// Estimates what a sample of a column's values would take in each kind of storage, by encoding and
// compressing it in each way. A trial takes a few milliseconds, and does no I/O.
#pragma once

#include <span>
#include <string_view>

namespace espalier::engine {

/// If a smaller share of a column's values are new, nothing beats its dictionary.
inline constexpr double least_new_share = 0.02;

/// Estimated bytes, for as many further values as the sample has.
struct TrialResult {
  double in_dictionary = 0;
  double in_rows = 0;
  double as_templates = 0;
};

/// `new_share` is an upper limit on the share of values that are new to the column, from what is
/// known beyond the sample. The sample must not be empty, and has at most 4,096 values. If too few
/// of them differ for anything but the dictionary to win, the other two estimates are infinite.
[[nodiscard]] TrialResult try_storages(std::span<const std::string_view> sample, double new_share,
                                       std::size_t most_block_bytes);

}  // namespace espalier::engine
