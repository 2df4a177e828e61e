#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "engine/concurrency/lock_name.h"

namespace espalier::engine {

/// The names that one owner has locked in one space and mode.
///
/// Row ids come in runs, so they are kept as intervals. Single keys go in a hash table with linear
/// probing, because adding and finding them must be fast, and they are put in order only to
/// escalate. Ranges of keys go in an ordered map. Not thread-safe, but contains() may run at the
/// same time as any other const function.
class LockRangeSet {
 public:
  [[nodiscard]] std::size_t entries() const {
    return rows_.intervals() + key_count_ + key_ranges_.size();
  }
  [[nodiscard]] bool has_key_ranges() const { return !key_ranges_.empty(); }
  /// An estimate of its memory.
  [[nodiscard]] std::size_t bytes() const;

  [[nodiscard]] bool overlaps(const LockName& name) const;
  /// May wrongly say no for a range of keys that several entries cover together. The caller then
  /// merely asks for a lock that it has already.
  [[nodiscard]] bool contains(const LockName& name) const;
  void add(const LockName& name);

  // The names that these two give are valid until the set changes. A single key comes as a range.
  /// Visits each entry, in no particular order.
  void for_each(const std::function<void(const LockName&)>& visit) const;
  /// Returns the contents as ascending names that do not overlap.
  [[nodiscard]] std::vector<LockName> in_order() const;

 private:
  struct Slot {
    std::uint32_t hash = 0;
    std::uint32_t key = 0;  // Where the key's bytes start in keys_. Zero marks an empty slot.
  };

  [[nodiscard]] std::string_view key_at(std::size_t start) const;
  /// Returns the slot that holds the key, or the empty one where it would go. The table must have
  /// been allocated.
  [[nodiscard]] std::size_t place_of(std::uint32_t hash, std::string_view key) const;
  [[nodiscard]] bool has_key(const LockName& name) const;
  [[nodiscard]] bool has_key_within(const LockName& range) const;
  /// Returns the end of the last range that starts at or before the key, or null.
  [[nodiscard]] const std::string* end_of_range_from(std::string_view key) const;
  void add_key(const LockName& name);
  void grow_table();
  void add_key_range(std::string_view first, std::string_view last);

  IntervalSet rows_;
  std::string keys_;         // Each single key, after its length in four bytes.
  std::vector<Slot> slots_;  // At most half are in use.
  std::size_t key_count_ = 0;
  // Where the least and the greatest key start, among those in the first `bounded_` bytes of keys_.
  // They are brought up to date only when a range is compared with the set.
  mutable std::size_t least_ = 0;
  mutable std::size_t greatest_ = 0;
  mutable std::size_t bounded_ = 0;
  std::map<std::string, std::string, std::less<>>
      key_ranges_;  // The last key of each, by its first.
  std::size_t key_range_bytes_ = 0;
};

}  // namespace espalier::engine
