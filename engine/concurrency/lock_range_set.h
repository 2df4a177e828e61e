#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/concurrency/locked_keys.h"

namespace espalier::engine {

/// Returns the binary logarithm of the distance from one key up to another. Keys are taken as
/// fractions in base 256, so those that share a longer prefix are closer.
[[nodiscard]] int hole_width(std::string_view low, std::string_view high);

/// The names that one owner has locked in one space and mode. Row ids come in runs, so they are
/// kept as intervals. Single keys and ranges of keys are kept apart, and may overlap.
///
/// Not thread-safe, but contains() may run at the same time as any other const function.
class LockRangeSet {
 public:
  [[nodiscard]] std::size_t entries() const {
    return rows_.intervals() + keys_.size() + (ranges_ ? ranges_->last_by_first.size() : 0);
  }
  [[nodiscard]] bool has_key_ranges() const { return ranges_ != nullptr; }
  /// An estimate of its memory.
  [[nodiscard]] std::size_t bytes() const {
    return (rows_.intervals() * bytes_per_interval) + (keys_.size() * bytes_per_key) +
           keys_.key_bytes() + (ranges_ ? ranges_->bytes : 0);
  }

  [[nodiscard]] bool overlaps(const LockName& name) const;
  /// May wrongly say no for a range of keys that several entries cover together. The caller then
  /// merely asks for a lock that it has already.
  [[nodiscard]] bool contains(const LockName& name) const;
  void add(const LockName& name);
  /// Lets try_extend_to() close holes of up to this hole_width(), if the set has ranges of keys.
  void extend_over(int widest_hole) {
    if (ranges_) ranges_->widest_hole = widest_hole;
  }
  /// Adds a key that is past all the ranges, by extending the last of them or, if that is too far
  /// away, by starting another. For any other name, or before extend_over(), it returns false.
  [[nodiscard]] bool try_extend_to(const LockName& name) {
    return ranges_ && name.kind == LockName::Kind::key && extend_last_range(name.first_key);
  }

  // The names that these two give are valid until the set changes. A single key comes as a range.
  /// Visits each entry, in no particular order.
  void for_each(const std::function<void(const LockName&)>& visit) const;
  /// Returns the contents as ascending names that do not overlap.
  [[nodiscard]] std::vector<LockName> in_order() const;

 private:
  // The memory of each kind of entry, apart from its keys, with the spare room of its container.
  static constexpr std::size_t bytes_per_interval = 64;
  static constexpr std::size_t bytes_per_key = 48;
  static constexpr std::size_t bytes_per_key_range = 128;

  /// Ranges that do not overlap one another. There is at least one.
  struct KeyRanges {
    std::map<std::string, std::string, std::less<>> last_by_first;
    std::size_t bytes = 0;
    std::optional<int> widest_hole;
  };

  /// Whether one range starts at or before `from`, and ends at or after `to`.
  [[nodiscard]] bool has_range_over(std::string_view from, std::string_view to) const;
  [[nodiscard]] bool extend_last_range(std::string_view key);
  void add_key_range(std::string_view first, std::string_view last);

  IntervalSet rows_;
  LockedKeys keys_;
  std::unique_ptr<KeyRanges> ranges_;  // Few transactions have any.
};

}  // namespace espalier::engine
