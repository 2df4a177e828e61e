#include "engine/dictionary/storage_advisor.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace espalier::engine {
namespace {

constexpr std::uint64_t values_per_verdict = 1024;
/// The longer run restarts after this many values, so that old data does not decide for ever.
constexpr std::uint64_t values_per_run = std::uint64_t{1} << 21;
/// What a dictionary spends on a value besides its bytes: its id, its hash and its count.
constexpr double entry_overhead = 12;
/// Long values compress, so they save less than their length suggests.
constexpr double highest_break_even = 0.75;
/// Returning to the dictionary takes a clearer case than staying with it, which prevents flapping.
constexpr double switching_margin = 1.1;

}  // namespace

void DistinctCounter::add(std::uint64_t hash) {
  std::uint8_t& rank = ranks_[hash % ranks_.size()];
  rank = std::max(rank, static_cast<std::uint8_t>(std::countl_zero(hash | ranks_.size()) + 1));
}

double DistinctCounter::estimate() const {
  const auto size = static_cast<double>(ranks_.size());
  double sum = 0;
  for (const std::uint8_t rank : ranks_) sum += 1 / static_cast<double>(std::uint64_t{1} << rank);
  const double raw = 0.7213 / (1 + (1.079 / size)) * size * size / sum;
  const auto unused = static_cast<double>(std::ranges::count(ranks_, 0));
  // The raw estimate is biased for small sets, so those are estimated from the empty registers.
  return raw < 2.5 * size && unused > 0 ? size * std::log(size / unused) : raw;
}

bool dictionary_pays(double distinct, std::uint64_t values, std::uint64_t bytes) {
  if (values == 0) return true;
  const double length = std::max(1.0, static_cast<double>(bytes) / static_cast<double>(values));
  const double break_even = std::min(highest_break_even, length / (length + entry_overhead));
  return distinct <= break_even * static_cast<double>(values);
}

bool dictionary_pays_for_numbers(std::uint64_t distinct, std::uint64_t rows,
                                 std::uint64_t stored_bytes) {
  constexpr double least_bits_saved = 4;  // Queries are slower on ids.
  const auto entries = static_cast<double>(distinct);
  const double bytes_per_row = (std::log2(entries + 1) + least_bits_saved) / 8;
  return (bytes_per_row * static_cast<double>(rows)) + ((8 + entry_overhead) * entries) <
         static_cast<double>(stored_bytes);
}

bool StorageAdvisor::observe(const Observation& seen, bool using_dictionary) {
  for (const std::uint64_t hash : seen.hashes) distinct_.add(hash);
  for (Observation* total : {&latest_, &run_}) {
    total->values += seen.values;
    total->bytes += seen.bytes;
    total->admitted += seen.admitted;
  }
  if (latest_.values < values_per_verdict) return using_dictionary;

  const Observation latest = std::exchange(latest_, {});
  const bool pays_now = using_dictionary && dictionary_pays(static_cast<double>(latest.admitted),
                                                            latest.values, latest.bytes);
  const double margin = using_dictionary ? 1 : switching_margin;
  const bool pays =
      pays_now || dictionary_pays(margin * distinct_.estimate(), run_.values, run_.bytes);
  if (run_.values >= values_per_run) {
    run_ = {};
    distinct_ = {};
  }
  return pays;
}

}  // namespace espalier::engine
