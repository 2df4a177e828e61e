#pragma once

#include <cstdint>
#include <vector>

namespace espalier::engine {

/// A multiset of 64-bit numbers, for finding a percentile of one group. The numbers of a range that
/// is densely used, the *window*, are only counted. The others are kept in a list.
class NumberBag {
 public:
  /// This and merge() add what the bag has grown by to `memory_bytes`.
  void add(std::int64_t number, std::size_t& memory_bytes) {
    const std::uint64_t place = place_of(number);
    if (place < counts_.size()) {
      ++counts_[place];
      return;
    }
    listed_.push_back(number);
    if (listed_.size() == listed_.capacity()) [[unlikely]] {
      make_room(memory_bytes);
    }
  }
  void merge(const NumberBag& other, std::size_t& memory_bytes);

  [[nodiscard]] std::uint64_t size() const;
  /// Returns the number that would be at this position, from zero, if all were sorted.
  [[nodiscard]] std::int64_t select(std::uint64_t position);
  /// Calls `visit(number, count)` in no particular order, and perhaps many times for one number.
  void for_each(const auto& visit) const {
    for (std::size_t place = 0; place < counts_.size(); ++place) {
      if (counts_[place] > 0) visit(number_at(place), counts_[place]);
    }
    for (const std::int64_t number : listed_) visit(number, std::uint64_t{1});
  }

 private:
  [[nodiscard]] std::uint64_t place_of(std::int64_t number) const {
    return static_cast<std::uint64_t>(number) - static_cast<std::uint64_t>(window_start_);
  }
  [[nodiscard]] std::int64_t number_at(std::uint64_t place) const {
    return window_start_ + static_cast<std::int64_t>(place);
  }
  void make_room(std::size_t& memory_bytes);
  /// Widens the window, if that takes in at least half of the listed numbers.
  void try_widen_window();
  void move_window(std::int64_t start, std::size_t width);
  void account(std::size_t& memory_bytes);

  std::int64_t window_start_ = 0;
  std::vector<std::uint64_t> counts_;
  std::vector<std::int64_t> listed_;  // None of these is within the window.
  std::size_t accounted_bytes_ = 0;
};

}  // namespace espalier::engine
