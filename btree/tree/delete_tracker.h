#pragma once

#include <espalier/transaction.h>

#include <utility>

#include "btree/log/dead_ranges.h"

namespace espalier::btree {

/// Garbage is measured in bytes. Each entry counts as this many on top of its own size, to stand
/// for the work of removing it.
inline constexpr std::uint64_t garbage_per_entry = 64;

/// Lets a reader have the garbage that is in its way removed, without waiting for the garbage
/// collector's thread.
class LeafPurger {
 public:
  LeafPurger() = default;
  LeafPurger(const LeafPurger&) = delete;
  LeafPurger& operator=(const LeafPurger&) = delete;
  virtual ~LeafPurger() = default;

  /// Purges and merges a leaf as far as is possible without waiting; a failure is not reported.
  /// `mark` is a deleted key that was in the leaf, if it is a keyed leaf that had any. The caller
  /// is within a transaction that uses the tree, and holds no latch.
  virtual void purge(PageId tree, PageId leaf, std::optional<std::string_view> mark) = 0;
};

/// What one transaction knows about deleted entries: how much garbage it has made, and which ranges
/// it need not walk over again. Only that transaction's thread uses it.
class DeleteTracker {
 public:
  DeleteTracker(DeadRangeRegistry& registry, LeafPurger& purger)
      : registry_(registry), purger_(purger) {}

  [[nodiscard]] LeafPurger& purger() { return purger_; }

  void add_garbage(std::uint64_t bytes) { garbage_ += bytes; }
  [[nodiscard]] std::uint64_t garbage() const { return garbage_; }

  /// Counts the delete marks that the transaction's reads have walked over.
  void add_marks_met(std::uint64_t marks) { marks_met_ += marks; }
  [[nodiscard]] std::uint64_t marks_met() const { return marks_met_; }

  /// Returns the dead ranges of a tree, or null if there are none and `create` is not set. Some of
  /// a transaction's reads take fewer locks than its own isolation level requires, so each level
  /// has its own ranges.
  [[nodiscard]] DeadRanges* dead_ranges(PageId tree, Isolation level, bool create) {
    if (create) return &ranges_.try_emplace({tree, level}, registry_, tree).first->second;
    const auto found = ranges_.find({tree, level});
    return found == ranges_.end() ? nullptr : &found->second;
  }

 private:
  DeadRangeRegistry& registry_;
  LeafPurger& purger_;
  std::uint64_t garbage_ = 0;
  std::uint64_t marks_met_ = 0;
  std::map<std::pair<PageId, Isolation>, DeadRanges> ranges_;
};

}  // namespace espalier::btree
