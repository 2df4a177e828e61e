#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

namespace espalier::engine {

/// The numbers from `first` to `last`, both included.
struct Interval {
  std::uint64_t first = 0;
  std::uint64_t last = 0;

  [[nodiscard]] bool overlaps(Interval other) const {
    return first <= other.last && other.first <= last;
  }
};

/// A set of numbers, stored as intervals that neither overlap nor touch. Not thread-safe.
class IntervalSet {
 public:
  [[nodiscard]] std::size_t intervals() const { return last_by_first_.size(); }

  [[nodiscard]] bool overlaps(Interval interval) const {
    const auto after = last_by_first_.upper_bound(interval.last);
    return after != last_by_first_.begin() && std::prev(after)->second >= interval.first;
  }

  [[nodiscard]] bool contains(Interval interval) const {
    const auto after = last_by_first_.upper_bound(interval.first);
    return after != last_by_first_.begin() && std::prev(after)->second >= interval.last;
  }

  /// Visits the intervals in order.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const auto& [first, last] : last_by_first_) visit(Interval{first, last});
  }

  void add(Interval interval) {
    auto next = last_by_first_.upper_bound(interval.first);
    const bool joins =
        next != last_by_first_.begin() && reaches(std::prev(next)->second, interval.first);
    std::uint64_t& last =
        (joins ? std::prev(next) : last_by_first_.emplace_hint(next, interval.first, 0))->second;
    last = std::max(last, interval.last);
    while (next != last_by_first_.end() && reaches(last, next->first)) {
      last = std::max(last, next->second);
      next = last_by_first_.erase(next);
    }
  }

 private:
  [[nodiscard]] static bool reaches(std::uint64_t last, std::uint64_t first) {
    return last >= first || last + 1 == first;
  }

  std::map<std::uint64_t, std::uint64_t> last_by_first_;
};

}  // namespace espalier::engine
