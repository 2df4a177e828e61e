#include "engine/dictionary/storage_advisor.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>
#include <utility>

#include "engine/templates/storage_trial.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

constexpr std::uint64_t values_per_verdict = 1024;
/// The run restarts after this many values, so that old data does not decide for ever.
constexpr std::uint64_t values_per_run = std::uint64_t{1} << 21;
/// What a dictionary spends on a value besides its bytes: its id, its hash and its count.
constexpr double entry_overhead = 12;
/// Long values compress, so they save less than their length suggests.
constexpr double highest_break_even = 0.75;
/// Returning to the dictionary takes a clearer case than staying with it, which prevents flapping.
constexpr double switching_margin = 1.1;

// A sample is large enough when it reaches either of the first two, and ends at either of the rest.
constexpr std::size_t least_sampled_values = 256;
constexpr std::size_t least_sampled_bytes = std::size_t{16} << 10;
constexpr std::size_t most_sampled_values = 2048;
constexpr std::size_t most_sampled_bytes = std::size_t{96} << 10;

constexpr std::uint64_t first_trial_interval = 2048;
constexpr std::uint64_t longest_trial_interval = std::uint64_t{1} << 18;
/// The next trial comes this soon if the counts speak for the dictionary and the last trial did
/// not.
constexpr std::uint64_t trial_interval_on_doubt = 8192;

/// Another storage must be clearly smaller to replace a dictionary, on whose ids queries are
/// faster.
constexpr double margin_over_dictionary = 0.8;
constexpr double margin_over_rows = 0.95;

std::uint8_t rank_of_hash(std::uint64_t hash, std::size_t registers) {
  return static_cast<std::uint8_t>(std::countl_zero(hash | registers) + 1);
}

}  // namespace

bool DistinctCounter::is_news(std::uint64_t hash) const {
  return rank_of_hash(hash, ranks_.size()) >
         std::atomic_ref(ranks_[hash % ranks_.size()]).load(std::memory_order_relaxed);
}

void DistinctCounter::add(std::uint64_t hash) {
  if (!is_news(hash)) return;
  std::atomic_ref(ranks_[hash % ranks_.size()])
      .store(rank_of_hash(hash, ranks_.size()), std::memory_order_relaxed);
}

void DistinctCounter::clear() {
  for (std::uint8_t& rank : ranks_) std::atomic_ref(rank).store(0, std::memory_order_relaxed);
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

Storage StorageAdvisor::observe(const Observation& seen, Storage used, Storage now) {
  for (const std::uint64_t hash : seen.hashes) distinct_.add(hash);
  for (Observation* total : {&latest_, &since_trial_, &run_}) {
    total->values += seen.values;
    total->bytes += seen.bytes;
    total->admitted += seen.admitted;
  }
  only_dictionary_since_trial_ = only_dictionary_since_trial_ && used == Storage::dictionary;
  if (used == Storage::templates || now == Storage::templates) latest_ = {};
  return latest_.values < values_per_verdict ? now : judge_by_counts(now);
}

Storage StorageAdvisor::judge_by_counts(Storage now) {
  const Observation latest = std::exchange(latest_, {});
  const bool using_dictionary = now == Storage::dictionary;
  const bool pays_now = using_dictionary && dictionary_pays(static_cast<double>(latest.admitted),
                                                            latest.values, latest.bytes);
  const double margin = using_dictionary ? 1 : switching_margin;
  const bool pays =
      pays_now || dictionary_pays(margin * distinct_.estimate(), run_.values, run_.bytes);
  // Runs normally end at trials, which compare two estimates of one run. Some columns have none.
  if (since_trial_.values >= values_per_run) restart_run_if_long();
  if (pays && rows_won_) trial_interval_ = std::min(trial_interval_, trial_interval_on_doubt);
  return pays && !rows_won_ ? Storage::dictionary : Storage::in_row;
}

Storage StorageAdvisor::review(std::span<const std::string_view> values, Storage now,
                               std::size_t most_block_bytes) {
  std::vector<std::string_view> sample(collected_.begin(), collected_.end());
  std::size_t bytes = collected_bytes_;
  for (const std::string_view value : values) {
    if (sample.size() == most_sampled_values || bytes >= most_sampled_bytes) break;
    if (value.size() <= max_templated_bytes) bytes += sample.emplace_back(value).size();
  }
  constexpr std::size_t least_values = 8;  // However long they are, fewer show no pattern.
  if (sample.size() < least_sampled_values &&
      (bytes < least_sampled_bytes || sample.size() < least_values) && bytes < most_sampled_bytes) {
    const std::span fresh = std::span(sample).subspan(collected_.size());
    collected_.insert(collected_.end(), fresh.begin(), fresh.end());
    collected_bytes_ = bytes;
    return now;
  }
  const Storage verdict = judge_by_trial(sample, now, most_block_bytes);
  schedule_next_trial();
  return verdict;
}

Storage StorageAdvisor::judge_by_trial(std::span<const std::string_view> sample, Storage now,
                                       std::size_t most_block_bytes) {
  rows_won_ = false;
  const double fresh = new_share();
  if (now == Storage::dictionary && fresh < least_new_share) return now;
  // Many new values with hardly a new template or word need no trial either.
  const bool few_shapes = since_trial_.values >= least_sampled_values &&
                          100 * since_trial_.admitted < since_trial_.values;
  if (now == Storage::templates && few_shapes && fresh > 0.25) return now;
  const auto [in_dictionary, in_rows, as_templates] = try_storages(sample, fresh, most_block_bytes);
  const double dictionary_cost =
      now == Storage::templates ? in_dictionary : margin_over_dictionary * in_dictionary;
  const double rows_cost = now == Storage::templates ? in_rows : margin_over_rows * in_rows;
  if (as_templates < std::min(dictionary_cost, rows_cost)) return Storage::templates;
  rows_won_ = in_rows < margin_over_dictionary * in_dictionary;
  if (rows_won_) return Storage::in_row;
  return now == Storage::templates ? Storage::dictionary : now;
}

double StorageAdvisor::new_share() const {
  if (since_trial_.values < least_sampled_values) return 1;
  const auto values = static_cast<double>(since_trial_.values);
  if (only_dictionary_since_trial_) return static_cast<double>(since_trial_.admitted) / values;
  // The values that the column has had would all have to enter the dictionary first. That cost is
  // spread over twice as many values as have come so far.
  const double distinct = distinct_.estimate();
  return std::max((distinct - distinct_at_trial_) / values,
                  distinct / (2 * static_cast<double>(std::max(run_.values, since_trial_.values))));
}

void StorageAdvisor::schedule_next_trial() {
  trial_interval_ = std::clamp(4 * std::max(trial_interval_, since_trial_.values),
                               first_trial_interval, longest_trial_interval);
  since_trial_ = {};
  only_dictionary_since_trial_ = true;
  collected_ = std::vector<std::string>();
  collected_bytes_ = 0;
  restart_run_if_long();
  distinct_at_trial_ = distinct_.estimate();
}

void StorageAdvisor::restart_run_if_long() {
  if (run_.values < values_per_run) return;
  run_ = {};
  distinct_.clear();
  distinct_at_trial_ = 0;
}

}  // namespace espalier::engine
