#pragma once

#include <vector>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Keeps a cursor from walking over the same delete marks time after time. Once one move has met
/// more than a few, the leaves that hold them are purged, which removes those that are committed.
/// The rest become a dead range, which the transaction's later moves jump over.
class DeleteMarkSkipper {
 public:
  /// A move that meets this many marks does something about them.
  static constexpr std::size_t few_marks = 16;

  /// Does nothing unless the locker belongs to a transaction.
  DeleteMarkSkipper(PageId tree, Locker* locker) : tree_(tree), locker_(locker) {}

  void begin_move() {
    marks_ = 0;
    ranges_ = nullptr;
    passed_.clear();
  }
  /// Comes when the move has found its entry, or the end. No latch is held.
  void end_move(Direction direction) {
    if (marks_ > 0) conclude(direction);
  }

  // For use under the latch of the leaf.
  void pass_empty_leaf(PageId leaf);
  /// Comes before a mark is locked. If it returns false, the cursor releases its latches, calls
  /// purge_passed_leaves() and looks again.
  [[nodiscard]] bool approach(PageId leaf, std::string_view mark);
  /// Comes after a mark has been locked. Gives the far end of the dead range that it is in, if any.
  [[nodiscard]] std::optional<std::string> pass(std::string_view mark, Direction direction);

  /// No latch is held.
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
  std::vector<PassedLeaf> passed_;  // Since the last purge_passed_leaves().
  PageId last_purged_ = no_page;    // Its marks could not be purged, so they are not tried again.
  DeadRanges* ranges_ = nullptr;    // Set once this move has begun a walk in them.
  std::string reached_;             // How far that walk has come.
  bool jumped_ = false;
};

}  // namespace espalier::btree
