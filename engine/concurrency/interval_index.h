#pragma once

#include <bit>
#include <compare>
#include <set>

#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

/// Finds which of many intervals, each with an owner, overlap a given one. Not thread-safe.
///
/// Entries are grouped by the bit width of their length, and sorted by their start within a group.
/// The width bounds how far before the given interval an overlapping entry can start, so a search
/// reads one short run of each group.
template <class Owner>
class IntervalIndex {
 public:
  [[nodiscard]] bool empty() const { return entries_.empty(); }
  void add(Interval interval, Owner* owner) { entries_.insert(entry(interval, owner)); }
  void remove(Interval interval, Owner* owner) { entries_.erase(entry(interval, owner)); }

  /// Whether `test` holds for the owner of any interval that overlaps this one.
  template <class Test>
  [[nodiscard]] bool any_of(Interval interval, const Test& test) const {
    for (auto at = entries_.begin(); at != entries_.end();) {
      const int width = at->width;
      const std::uint64_t longest = width == 0 ? 0 : ~std::uint64_t{0} >> (64 - width);
      at = entries_.lower_bound({width, interval.first - std::min(interval.first, longest)});
      for (; at != entries_.end() && at->width == width && at->first <= interval.last; ++at) {
        if (at->last >= interval.first && test(at->owner)) return true;
      }
      at = entries_.lower_bound({width + 1});
    }
    return false;
  }

 private:
  struct Entry {
    int width = 0;
    std::uint64_t first = 0;
    std::uint64_t last = 0;
    Owner* owner = nullptr;
    friend auto operator<=>(const Entry&, const Entry&) = default;
  };

  static Entry entry(Interval interval, Owner* owner) {
    return {64 - std::countl_zero(interval.last - interval.first), interval.first, interval.last,
            owner};
  }

  std::set<Entry> entries_;
};

}  // namespace espalier::engine
