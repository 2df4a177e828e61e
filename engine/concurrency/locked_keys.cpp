#include "engine/concurrency/locked_keys.h"

#include <algorithm>
#include <utility>

namespace espalier::engine {
namespace {

constexpr std::size_t first_table_slots = 32;
constexpr std::size_t table_growth = 4;
constexpr std::size_t least_key_capacity = 64;
/// In a list up to this length, comparing hashes is faster than a binary search of the keys.
constexpr std::size_t short_list = 16;

std::uint32_t short_hash(const LockName& name) {
  return static_cast<std::uint32_t>(name.numbers.first);
}

}  // namespace

bool LockedKeys::contains(const LockName& name) const {
  const std::uint32_t hash = short_hash(name);
  return is_in_list(hash, name.first_key) ||
         (in_table_ > 0 && table_[place_of(hash, name.first_key)].start != 0);
}

bool LockedKeys::has_key_within(std::string_view first, std::string_view last) const {
  if (is_past_all(first)) return false;
  if (first_from(first) <= last) return true;
  if (in_table_ == 0) return false;
  while (searched_ < used_) {
    const auto start = static_cast<std::uint32_t>(searched_ + length_bytes);
    if (key_at(start) < key_at(least_)) least_ = start;
    searched_ = start + static_cast<std::uint32_t>(key_at(start).size());
  }
  if (last < key_at(least_)) return false;
  bool found = false;
  for_each([&](std::string_view key) { found = found || (key >= first && key <= last); });
  return found;
}

void LockedKeys::add(const LockName& name) {
  const std::string_view key = name.first_key;
  const std::uint32_t hash = short_hash(name);
  if (is_past_all(key)) {
    ascending_.push_back({hash, stage(key)});
  } else {
    if (is_in_list(hash, key)) return;
    if (2 * std::size_t{in_table_} >= table_.size()) grow_table();
    Slot& slot = table_[place_of(hash, key)];
    if (slot.start != 0) return;
    const std::uint32_t start = stage(key);
    slot = {hash, start};
    ++in_table_;
  }
  used_ += static_cast<std::uint32_t>(length_bytes + key.size());
}

std::string_view LockedKeys::first_from(std::string_view key) const {
  const auto key_of = [this](Slot slot) { return key_at(slot.start); };
  return key_of(*std::ranges::lower_bound(ascending_, key, {}, key_of));
}

bool LockedKeys::is_in_list(std::uint32_t hash, std::string_view key) const {
  if (ascending_.size() <= short_list) {
    return std::ranges::any_of(
        ascending_, [&](Slot slot) { return slot.hash == hash && key_at(slot.start) == key; });
  }
  return !is_past_all(key) && key >= key_at(ascending_.front().start) && first_from(key) == key;
}

std::size_t LockedKeys::place_of(std::uint32_t hash, std::string_view key) const {
  const std::size_t mask = table_.size() - 1;
  for (std::size_t place = hash & mask;; place = (place + 1) & mask) {
    const Slot slot = table_[place];
    if (slot.start == 0 || (slot.hash == hash && key_at(slot.start) == key)) return place;
  }
}

void LockedKeys::grow_table() {
  const std::size_t size = std::max(first_table_slots, table_growth * table_.size());
  for (const Slot old : std::exchange(table_, std::vector<Slot>(size))) {
    if (old.start == 0) continue;
    std::size_t place = old.hash & (size - 1);
    while (table_[place].start != 0) place = (place + 1) & (size - 1);
    table_[place] = old;
  }
}

std::uint32_t LockedKeys::stage(std::string_view key) {
  const std::size_t start = used_ + length_bytes;
  if (start + key.size() > capacity_) {
    const std::size_t capacity = std::max(least_key_capacity, 2 * (start + key.size()));
    // NOLINTNEXTLINE(*-avoid-c-arrays): see bytes_.
    auto larger = std::make_unique_for_overwrite<char[]>(capacity);
    std::copy_n(bytes_.get(), used_, larger.get());
    bytes_ = std::move(larger);
    capacity_ = static_cast<std::uint32_t>(capacity);
  }
  store(bytes_.get() + used_, static_cast<std::uint32_t>(key.size()));
  copy_bytes(bytes_.get() + start, key);
  return static_cast<std::uint32_t>(start);
}

}  // namespace espalier::engine
