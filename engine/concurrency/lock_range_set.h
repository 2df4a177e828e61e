#pragma once

#include <limits>
#include <vector>

#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

inline constexpr Interval all_names{0, std::numeric_limits<std::uint64_t>::max()};

/// The names that one owner has locked in one space and mode.
///
/// Row ids come in runs, so they are kept as intervals. A single name that is too large for a row
/// id must be a key's hash. Hashes are scattered and would never merge, so they go in a hash table
/// with linear probing. Not thread-safe.
class LockRangeSet {
 public:
  [[nodiscard]] std::size_t entries() const { return intervals_.intervals() + hash_count_; }
  [[nodiscard]] bool overlaps(Interval names) const;
  /// May wrongly say no for a range that is covered partly by hashes. The caller then merely asks
  /// for a lock that it has already.
  [[nodiscard]] bool contains(Interval names) const;
  /// Returns the range to escalate to, which covers both the set and `names`. If the set holds
  /// hashes, that is all names. The set must not be empty.
  [[nodiscard]] Interval cover_with(Interval names) const {
    return hash_count_ > 0 ? all_names : intervals_.hull_with(names);
  }
  void add(Interval names);

 private:
  /// Returns the slot that holds the hash, or the empty one where it would go. The table must have
  /// been allocated.
  [[nodiscard]] std::size_t place_of(std::uint64_t hash) const;
  [[nodiscard]] bool has_hash(std::uint64_t hash) const {
    return hash_count_ > 0 && hashes_[place_of(hash)] == hash;
  }
  void add_hash(std::uint64_t hash);

  IntervalSet intervals_;
  std::vector<std::uint64_t> hashes_;  // Zero marks an empty slot. At most half are in use.
  std::size_t hash_count_ = 0;
};

}  // namespace espalier::engine
