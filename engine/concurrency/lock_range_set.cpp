#include "engine/concurrency/lock_range_set.h"

#include <utility>

namespace espalier::engine {
namespace {

constexpr std::uint64_t least_hash = std::uint64_t{1} << 48;
constexpr std::size_t table_growth = 8;

bool is_hash(Interval names) { return names.first == names.last && names.first >= least_hash; }

}  // namespace

bool LockRangeSet::overlaps(Interval names) const {
  if (intervals_.overlaps(names)) return true;
  if (is_hash(names)) return has_hash(names.first);
  return names.last >= least_hash && std::ranges::any_of(hashes_, [&](std::uint64_t hash) {
           return hash != 0 && names.overlaps({hash, hash});
         });
}

bool LockRangeSet::contains(Interval names) const {
  return intervals_.contains(names) || (is_hash(names) && has_hash(names.first));
}

void LockRangeSet::add(Interval names) {
  if (is_hash(names)) {
    add_hash(names.first);
    return;
  }
  intervals_.add(names);
  // A range that covers every possible hash makes the table redundant.
  if (names.first <= least_hash && names.last == all_names.last) {
    hashes_.clear();
    hash_count_ = 0;
  }
}

std::size_t LockRangeSet::place_of(std::uint64_t hash) const {
  const std::size_t mask = hashes_.size() - 1;
  std::size_t place = hash & mask;
  while (hashes_[place] != 0 && hashes_[place] != hash) place = (place + 1) & mask;
  return place;
}

void LockRangeSet::add_hash(std::uint64_t hash) {
  if (2 * hash_count_ >= hashes_.size()) {
    const std::size_t size = table_growth * std::max<std::size_t>(1, hashes_.size());
    for (const std::uint64_t old : std::exchange(hashes_, std::vector<std::uint64_t>(size))) {
      if (old != 0) hashes_[place_of(old)] = old;
    }
  }
  if (std::exchange(hashes_[place_of(hash)], hash) == 0) ++hash_count_;
}

}  // namespace espalier::engine
