// Advises where the new values of a column with automatic storage should go, from two kinds of
// evidence.
//  - Counts are cheap, and are judged after every thousand values or so. A dictionary stores each
//    distinct value once, but spends about 12 more bytes on it. So it saves space ("pays") while
//    the share of distinct values is below length / (length + 12), where length is their mean.
//  - A trial (engine/templates/storage_trial.h) compresses a sample of texts in each storage. It is
//    run on the first values, before they are written, and then at longer and longer intervals.
//
// Counts know nothing of templates or of compression. So only a trial starts or ends templates, and
// once a trial has found rows clearly smaller, only another trial allows the dictionary again.
// Nothing here does I/O or locks anything.
#pragma once

#include <espalier/schema.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>

namespace espalier::engine {

/// A HyperLogLog sketch, which estimates the number of distinct hashes to within about 3%.
class DistinctCounter {
 public:
  void add(std::uint64_t hash);
  void clear();
  /// Whether add() would change anything. Unlike the rest, any thread may call this at any time.
  [[nodiscard]] bool is_news(std::uint64_t hash) const;
  [[nodiscard]] double estimate() const;

 private:
  static constexpr int index_bits = 10;
  mutable std::array<std::uint8_t, 1U << index_bits> ranks_{};  // Mutable for std::atomic_ref.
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

/// Not thread-safe, but for is_news().
class StorageAdvisor {
 public:
  /// Whether review() has a use for values now.
  [[nodiscard]] bool wants_sample() const { return since_trial_.values >= trial_interval_; }
  /// Takes a sample of texts that are about to be written, none of them NULL, and holds a trial
  /// once it has enough. Returns the storage to use in place of `now`, which may be the same.
  [[nodiscard]] Storage review(std::span<const std::string_view> values, Storage now,
                               std::size_t most_block_bytes);
  /// Counts values that were written with the storage `used`. It returns what review() does.
  [[nodiscard]] Storage observe(const Observation& seen, Storage used, Storage now);
  /// Whether observe() would learn anything from this hash.
  [[nodiscard]] bool is_news(std::uint64_t hash) const { return distinct_.is_news(hash); }

 private:
  /// The dictionary is given up only if it pays neither for the latest values nor over the run.
  [[nodiscard]] Storage judge_by_counts(Storage now);
  [[nodiscard]] Storage judge_by_trial(std::span<const std::string_view> sample, Storage now,
                                       std::size_t most_block_bytes);
  /// The share of the coming values that would be new to the dictionary, going by those so far.
  [[nodiscard]] double new_share() const;
  void schedule_next_trial();
  void restart_run_if_long();

  Observation latest_;  // The values since the counts were last judged.
  Observation since_trial_;
  Observation run_;  // The values that distinct_ has counted, which are up to about two million.
  std::uint64_t trial_interval_ = 0;
  bool rows_won_ = false;  // The last trial found rows clearly smaller than the dictionary.
  bool only_dictionary_since_trial_ = true;
  double distinct_at_trial_ = 0;
  std::vector<std::string> collected_;  // A sample that comes a few values at a time.
  std::size_t collected_bytes_ = 0;
  DistinctCounter distinct_;
};

}  // namespace espalier::engine
