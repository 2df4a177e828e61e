#pragma once

#include <bit>
#include <cstdint>
#include <limits>
#include <vector>

namespace espalier::engine {

/// A set of 64-bit numbers, for counting the distinct values of one group. Numbers that lie close
/// together, as dictionary ids do, are bits in a *window*. The others are in a hash table.
class NumberSet {
 public:
  /// Adds what the set has grown by to `memory_bytes`.
  void add(std::int64_t number, std::size_t& memory_bytes) {
    const std::uint64_t place = static_cast<std::uint64_t>(number) - window_start_;
    if (place / 64 < window_.size()) [[likely]] {
      window_[place / 64] |= std::uint64_t{1} << (place % 64);
    } else {
      add_outside_window(number, memory_bytes);
    }
  }
  [[nodiscard]] bool contains(std::int64_t number) const;
  [[nodiscard]] std::uint64_t size() const;

  /// Calls `visit` for each number, in no particular order.
  void for_each(const auto& visit) const {
    for (std::uint64_t start = window_start_; std::uint64_t word : window_) {
      for (; word != 0; word &= word - 1) {
        visit(static_cast<std::int64_t>(start + static_cast<unsigned>(std::countr_zero(word))));
      }
      start += 64;
    }
    for (const std::int64_t number : slots_) {
      if (number != free_slot) visit(number);
    }
    if (has_free_slot_number_) visit(free_slot);
  }

 private:
  static constexpr std::int64_t free_slot = std::numeric_limits<std::int64_t>::min();

  void add_outside_window(std::int64_t number, std::size_t& memory_bytes);
  /// Returns the slot that holds the number, or the free one where it would go.
  [[nodiscard]] std::size_t slot_of(std::int64_t number) const;
  /// Moves all the numbers into a new window, unless that would be too sparse.
  [[nodiscard]] bool try_widen_window();
  void grow_hash_table();

  std::uint64_t window_start_ = 0;
  std::vector<std::uint64_t> window_;
  std::vector<std::int64_t> slots_;  // Open addressing, at most half full.
  std::uint32_t hashed_ = 0;
  bool has_free_slot_number_ = false;
};

}  // namespace espalier::engine
