#include "btree/log/dead_ranges.h"

#include "btree/page/node.h"

namespace espalier::btree {
namespace {

/// When a transaction has this many ranges in one tree, all are dropped, which bounds its memory.
constexpr std::size_t max_dead_ranges = 4096;

}  // namespace

void DeadRangeRegistry::cut(PageId tree, std::string_view key) {
  const std::scoped_lock lock(mutex_);
  for (auto [at, end] = by_tree_.equal_range(tree); at != end; ++at) at->second->cut(key);
}

void DeadRangeRegistry::forget(PageId tree) {
  if (users_[tree % users_.size()] == 0) return;
  const std::scoped_lock lock(mutex_);
  for (auto [at, end] = by_tree_.equal_range(tree); at != end; ++at) {
    at->second->to_by_from_.clear();
    at->second->walk_to_.clear();
    at->second->walk_from_.clear();
  }
}

DeadRanges::DeadRanges(DeadRangeRegistry& registry, PageId tree) : registry_(registry) {
  const std::scoped_lock lock(registry_.mutex_);
  registration_ = registry_.by_tree_.emplace(tree, this);
  ++registry_.users_[tree % registry_.users_.size()];
}

DeadRanges::~DeadRanges() {
  const std::scoped_lock lock(registry_.mutex_);
  --registry_.users_[registration_->first % registry_.users_.size()];
  registry_.by_tree_.erase(registration_);
}

std::optional<std::string> DeadRanges::far_end(std::string_view key, Direction direction) const {
  const std::scoped_lock lock(registry_.mutex_);
  auto range = to_by_from_.upper_bound(key);
  if (range == to_by_from_.begin() || (--range)->second <= key) return std::nullopt;
  return direction == Direction::forward ? range->second : range->first;
}

void DeadRanges::add(std::string from, std::string to) {
  const std::scoped_lock lock(registry_.mutex_);
  insert(std::move(from), std::move(to));
}

void DeadRanges::begin_walk(std::string_view mark, Direction direction) {
  const bool forward = direction == Direction::forward;
  const std::scoped_lock lock(registry_.mutex_);
  walk_direction_ = direction;
  walk_from_ = forward ? mark : std::string_view();
  walk_to_ = forward ? std::string(highest_key()) : successor(mark);
}

void DeadRanges::end_walk(std::string reached, Direction direction) {
  const std::scoped_lock lock(registry_.mutex_);
  if (direction == Direction::forward) {
    insert(walk_from_, reached < walk_to_ ? std::move(reached) : walk_to_);
  } else {
    insert(reached > walk_from_ ? std::move(reached) : walk_from_, walk_to_);
  }
  walk_from_.clear();
  walk_to_.clear();
}

void DeadRanges::insert(std::string from, std::string to) {
  if (from >= to) return;
  if (to_by_from_.size() >= max_dead_ranges) to_by_from_.clear();
  auto next = to_by_from_.upper_bound(from);
  if (next != to_by_from_.begin() && std::prev(next)->second >= from) from = (--next)->first;
  for (; next != to_by_from_.end() && next->first <= to; next = to_by_from_.erase(next)) {
    if (next->second > to) to = next->second;
  }
  to_by_from_.emplace_hint(next, std::move(from), std::move(to));
}

void DeadRanges::cut(std::string_view key) {
  if (key >= walk_from_ && key < walk_to_) {
    if (walk_direction_ == Direction::forward) {
      walk_to_ = key;
    } else {
      walk_from_ = successor(key);
    }
  }
  auto range = to_by_from_.upper_bound(key);
  if (range == to_by_from_.begin() || (--range)->second <= key) return;
  auto whole = to_by_from_.extract(range);
  insert(std::move(whole.key()), std::string(key));
  insert(successor(key), std::move(whole.mapped()));
}

}  // namespace espalier::btree
