#include "btree/tree/delete_mark_skipper.h"

namespace espalier::btree {

void DeleteMarkSkipper::pass_empty_leaf(PageId leaf) {
  if (!is_active()) return;
  marks_ += few_marks / 2;
  passed_.push_back({leaf, std::nullopt});
}

bool DeleteMarkSkipper::approach(PageId leaf, std::string_view mark) {
  if (!is_active()) return true;
  ++marks_;
  if (leaf == last_purged_) return true;
  if (passed_.empty() || passed_.back().id != leaf) passed_.push_back({leaf, std::string(mark)});
  return marks_ < few_marks;
}

std::optional<std::string> DeleteMarkSkipper::pass(std::string_view mark, Direction direction) {
  if (!is_active()) return std::nullopt;
  if (ranges_ == nullptr) {
    ranges_ = locker_->dead_ranges(marks_ >= few_marks);
    if (ranges_ == nullptr) return std::nullopt;
    ranges_->begin_walk(mark, direction);
    jumped_ = false;
  }
  std::optional<std::string> end = ranges_->far_end(mark, direction);
  if (end) {
    reached_ = *end;
    jumped_ = true;
  } else {
    reached_ = direction == Direction::forward ? successor(mark) : std::string(mark);
  }
  return end;
}

void DeleteMarkSkipper::purge_passed_leaves() {
  for (const PassedLeaf& leaf : passed_) {
    locker_->deletes()->purger().purge(tree_, leaf.id, leaf.mark);
    last_purged_ = leaf.id;
  }
  passed_.clear();
}

void DeleteMarkSkipper::conclude(Direction direction) {
  locker_->deletes()->add_marks_met(marks_);
  if (ranges_ != nullptr && (jumped_ || marks_ >= few_marks)) {
    ranges_->end_walk(std::move(reached_), direction);
  }
  if (marks_ >= few_marks) purge_passed_leaves();
}

}  // namespace espalier::btree
