#include "engine/query/number_set.h"

#include <algorithm>
#include <utility>

namespace espalier::engine {

bool NumberSet::contains(std::int64_t number) const {
  const std::uint64_t place = static_cast<std::uint64_t>(number) - window_start_;
  if (place / 64 < window_.size()) return ((window_[place / 64] >> (place % 64)) & 1) != 0;
  if (number == free_slot) return has_free_slot_number_;
  return !slots_.empty() && slots_[slot_of(number)] == number;
}

std::uint64_t NumberSet::size() const {
  std::uint64_t count = std::uint64_t{hashed_} + (has_free_slot_number_ ? 1 : 0);
  for (const std::uint64_t word : window_) count += static_cast<unsigned>(std::popcount(word));
  return count;
}

std::size_t NumberSet::slot_of(std::int64_t number) const {
  // The size is part of the hash. Otherwise, copying one table into a smaller one in the order of
  // its slots would pile the numbers up in long runs.
  const std::size_t mask = slots_.size() - 1;
  std::uint64_t hash = (static_cast<std::uint64_t>(number) + mask) * 0x9e3779b97f4a7c15U;
  hash = (hash ^ (hash >> 32)) * 0xd6e8feb86659fd93U;
  std::size_t at = hash >> std::countl_zero(mask);
  while (slots_[at] != free_slot && slots_[at] != number) at = (at + 1) & mask;
  return at;
}

void NumberSet::add_outside_window(std::int64_t number, std::size_t& memory_bytes) {
  if (number == free_slot) {
    has_free_slot_number_ = true;
    return;
  }
  const auto bytes = [this] { return (window_.size() + slots_.size()) * sizeof(std::uint64_t); };
  if (slots_.empty()) {
    slots_.assign(4, free_slot);
    memory_bytes += slots_.size() * sizeof(std::uint64_t);
  }
  std::int64_t& slot = slots_[slot_of(number)];
  if (slot == number) return;
  slot = number;
  if (2 * std::size_t{++hashed_} <= slots_.size()) return;
  memory_bytes -= bytes();
  if (!try_widen_window()) grow_hash_table();
  memory_bytes += bytes();
}

bool NumberSet::try_widen_window() {
  std::int64_t least = std::numeric_limits<std::int64_t>::max();
  std::int64_t greatest = std::numeric_limits<std::int64_t>::min();
  std::uint64_t count = 0;
  for_each([&](std::int64_t number) {
    least = std::min(least, number);
    greatest = std::max(greatest, number);
    ++count;
  });
  const std::uint64_t words =
      ((static_cast<std::uint64_t>(greatest) - static_cast<std::uint64_t>(least)) / 64) + 1;
  if (words > 2 * count) return false;

  // The margins make the window grow geometrically.
  const std::uint64_t margin = (words / 4) + 1;
  const std::uint64_t start = static_cast<std::uint64_t>(least) - (64 * margin);
  std::vector<std::uint64_t> wider(words + (2 * margin));
  for_each([&](std::int64_t number) {
    const std::uint64_t place = static_cast<std::uint64_t>(number) - start;
    wider[place / 64] |= std::uint64_t{1} << (place % 64);
  });
  *this = NumberSet();
  window_start_ = start;
  window_ = std::move(wider);
  return true;
}

void NumberSet::grow_hash_table() {
  const std::vector<std::int64_t> old =
      std::exchange(slots_, std::vector<std::int64_t>(2 * slots_.size(), free_slot));
  for (const std::int64_t number : old) {
    if (number != free_slot) slots_[slot_of(number)] = number;
  }
}

}  // namespace espalier::engine
