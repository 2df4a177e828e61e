// Decides whether a column of texts with automatic storage should be stored as templates.
//
// It runs a trial (engine/templates/storage_trial.h) on the first values that it sees, before they
// are written, and then at longer and longer intervals. Nothing here does I/O or locks anything.
#pragma once

#include <espalier/schema.h>

#include <optional>

#include "engine/dictionary/storage_advisor.h"

namespace espalier::engine {

/// Not thread-safe.
class TemplateAdvisor {
 public:
  /// Whether review() has a use for values now.
  [[nodiscard]] bool wants_sample() const { return window_.values >= interval_; }
  /// Takes a sample of values that are about to be written, none of them NULL. Once it has enough,
  /// it returns the storage for them. `now` is the present one.
  [[nodiscard]] std::optional<Storage> review(std::span<const std::string_view> values, Storage now,
                                              std::size_t most_block_bytes);
  /// Reports values that were written with this storage.
  void observe(const Observation& seen, Storage used);
  /// StorageAdvisor knows nothing of compression, so it asks here before it returns to the
  /// dictionary. The answer is no if the last trial found rows clearly smaller, and the next trial
  /// then comes sooner.
  [[nodiscard]] bool allows_dictionary();

 private:
  struct Verdict {
    Storage storage;
    bool rows_won = false;
  };

  /// The share of the coming values that would be new to the dictionary, going by those so far.
  [[nodiscard]] double new_share() const;
  [[nodiscard]] Verdict judge(std::span<const std::string_view> sample, Storage now,
                              std::size_t most_block_bytes) const;
  void schedule_next_trial();

  std::uint64_t interval_ = 0;  // How many values pass between the last trial and the next.
  Observation window_;          // The values since the last trial.
  bool rows_won_ = false;
  bool window_in_dictionary_ = true;
  std::uint64_t values_counted_ = 0;  // By distinct_.
  DistinctCounter distinct_;
  double distinct_before_window_ = 0;
  std::vector<std::string> collected_;  // A sample that comes a few values at a time.
  std::size_t collected_bytes_ = 0;
};

}  // namespace espalier::engine
