#pragma once

#include <limits>
#include <vector>

#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

inline constexpr Interval all_names{0, std::numeric_limits<std::uint64_t>::max()};

/// The names that one owner has locked in one way. Row ids come in runs, and are kept as intervals.
/// A lone name too large for a row id is a hash, which has no neighbours and goes in a hash table.
class LockRangeSet {
 public:
  [[nodiscard]] std::size_t entries() const { return intervals_.intervals() + hash_count_; }
  [[nodiscard]] bool overlaps(Interval names) const;
  /// May miss a range that hashes help to cover.
  [[nodiscard]] bool contains(Interval names) const;
  /// One range that covers the set, which is not empty, and these names too. For hashes, it is all.
  [[nodiscard]] Interval cover_with(Interval names) const {
    return hash_count_ > 0 ? all_names : intervals_.hull_with(names);
  }
  void add(Interval names);

 private:
  /// Where the hash is, or the empty place where it would go. The table is not empty.
  [[nodiscard]] std::size_t place_of(std::uint64_t hash) const;
  [[nodiscard]] bool has_hash(std::uint64_t hash) const {
    return hash_count_ > 0 && hashes_[place_of(hash)] == hash;
  }
  void add_hash(std::uint64_t hash);

  IntervalSet intervals_;
  std::vector<std::uint64_t> hashes_;  // Zero is an empty place. At most half are taken.
  std::size_t hash_count_ = 0;
};

}  // namespace espalier::engine
