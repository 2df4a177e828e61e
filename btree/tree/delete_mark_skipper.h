#pragma once

#include <vector>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Keeps a cursor from walking over the same delete marks again and again. Once one move of the
/// cursor has met many marks, the leaves that hold them are purged, which removes the marks that no
/// lock needs. The rest become a dead range (see dead_ranges.h), which the transaction's later
/// moves jump over.
class DeleteMarkSkipper {
 public:
  /// A move that meets this many marks purges them or records them.
  static constexpr std::size_t few_marks = 16;

  /// Does nothing unless the locker belongs to a transaction.
  DeleteMarkSkipper(PageId tree, Locker* locker) : tree_(tree), locker_(locker) {}

  void begin_move() {
    marks_ = 0;
    ranges_ = nullptr;
    passed_.clear();
  }
  /// Called when the move has found its entry or the end, with no latch held.
  void end_move(Direction direction) {
    if (marks_ > 0) conclude(direction);
  }

  // The next three are called under the latch of the leaf.
  void pass_empty_leaf(PageId leaf);
  /// Called before a mark is locked. If it returns false, the cursor must release its latches, call
  /// purge_passed_leaves() and restart.
  [[nodiscard]] bool approach(PageId leaf, std::string_view mark);
  /// Called after a mark has been locked. If the mark is in a dead range, returns the range's far
  /// end.
  [[nodiscard]] std::optional<std::string> pass(std::string_view mark, Direction direction);

  /// No latch may be held.
  void purge_passed_leaves();

 private:
  struct PassedLeaf {
    PageId id;
    std::optional<std::string> mark;
  };

  [[nodiscard]] bool is_active() const {
    return locker_ != nullptr && locker_->deletes() != nullptr;
  }
  void conclude(Direction direction);

  PageId tree_;
  Locker* locker_;
  std::size_t marks_ = 0;
  std::vector<PassedLeaf> passed_;  // The leaves passed since the last purge.
  // Marks that are still in this leaf have survived a purge, so it is not purged again.
  PageId last_purged_ = no_page;
  DeadRanges* ranges_ = nullptr;  // Set once this move has begun a walk in them.
  std::string reached_;           // How far that walk has come.
  bool jumped_ = false;
};

}  // namespace espalier::btree
