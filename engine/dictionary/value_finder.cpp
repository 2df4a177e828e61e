#include "engine/dictionary/value_finder.h"

#include "base/result.h"

namespace espalier::engine {

Status ValueFinder::load_once() {
  if (loaded_) return {};
  recent_.clear();
  recent_bytes_ = 0;
  highest_id_ = TRY(tree_.hashed_through());
  const auto visit = [this](std::int64_t id, std::string_view value) {
    remember(highest_id_ = id, value);
    return Status();
  };
  TRY(tree_.for_each_value(visit, highest_id_));
  loaded_ = true;
  return {};
}

void ValueFinder::remember(std::int64_t id, std::string_view value) {
  const ValueHash entry(value, id);
  recent_.insert(std::ranges::lower_bound(recent_, entry), entry);
  recent_bytes_ += value.size();
}

Result<std::int64_t> ValueFinder::find(std::string_view value) {
  TRY(load_once());
  const std::uint32_t hash = ValueHash(value, 0).hash;
  std::vector<std::int64_t> ids = TRY(tree_.ids_with_hash(hash));
  for (const ValueHash& entry : std::ranges::equal_range(recent_, hash, {}, &ValueHash::hash)) {
    ids.push_back(entry.id);
  }
  std::string candidate;
  for (const std::int64_t id : ids) {
    if (TRY(tree_.read_value(id, candidate)) && candidate == value) return id;
  }
  return 0;
}

Result<std::int64_t> ValueFinder::add(std::string_view value) {
  TRY(load_once());
  if (recent_.size() >= max_recent_values || recent_bytes_ >= max_recent_bytes) {
    TRY(tree_.store_hashes(recent_, highest_id_));
    recent_.clear();
    recent_bytes_ = 0;
  }
  // Memory is reserved first. If the value were added and remember() then threw, the next writer
  // would not find it, and would give it a second id.
  recent_.reserve(std::bit_ceil(recent_.size() + 1));
  TRY(tree_.add_value(highest_id_ + 1, value));
  remember(++highest_id_, value);
  return highest_id_;
}

Status ValueFinder::forget(const ValueHash& value, btree::RecentLeaf& recent) {
  // Load first, so that highest_id_ covers this id and it is not given out again.
  TRY(load_once());
  TRY(tree_.remove_hash(value, recent));
  const auto remembered = std::ranges::lower_bound(recent_, value);
  if (remembered == recent_.end() || *remembered != value) return {};
  // This hash was never stored. The next open would recompute it from the value, so the value
  // itself must go now.
  TRY(tree_.remove_value(value.id, recent));
  recent_.erase(remembered);
  return {};
}

}  // namespace espalier::engine
