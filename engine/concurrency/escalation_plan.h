// Chooses the few ranges that replace many of one transaction's locks.
//
// Between each two of its locks lies a *hole*, which it has not locked. Escalation closes most of
// them. It leaves the widest ones open, so that clusters of keys or rows that lie far apart stay
// apart. It also leaves every hole that is *contested*, because another transaction has a
// conflicting lock in it.
#pragma once

#include <optional>
#include <vector>

#include "engine/concurrency/lock_range_set.h"

namespace espalier::engine {

/// The set must not be empty, and must not change while the plan is in use. Not thread-safe.
class EscalationPlan {
 public:
  static constexpr std::size_t most_wide_holes = 1024;

  explicit EscalationPlan(const LockRangeSet& locks);

  /// The range from the first lock to the last.
  [[nodiscard]] LockName extent() const { return name_spanning(locks_.front(), locks_.back()); }
  /// Keeps open the hole in which another transaction's lock lies. A lock that conflicts with the
  /// set's cannot overlap any of them, so it lies in one hole at most.
  void contest(const LockName& theirs);
  /// Whether so many holes are contested that closing the rest would save too little. The two
  /// transactions then have their locks interleaved, and ranges would soon make them deadlock.
  [[nodiscard]] bool is_futile() const { return contested_ > locks_.size() / 8; }
  /// A range that includes every contested hole, of which there must be one.
  [[nodiscard]] LockName contested_range() const;
  [[nodiscard]] LockRangeSet escalated() const;

 private:
  enum class Hole : std::uint8_t { to_close, wide, contested };

  std::vector<LockName> locks_;
  std::vector<Hole> holes_;  // The one after each lock but the last.
  std::size_t contested_ = 0;
  std::optional<int> widest_to_close_;  // The greatest width of a hole that is not wide.
};

}  // namespace espalier::engine
