#include "engine/concurrency/lock_range_set.h"

#include <utility>

#include "base/bytes.h"

namespace espalier::engine {
namespace {

constexpr std::size_t key_length_bytes = sizeof(std::uint32_t);
constexpr std::size_t first_table_slots = 8;
constexpr std::size_t table_growth = 4;

// The memory of each kind of entry, apart from its keys, with the spare room of its container.
constexpr std::size_t bytes_per_interval = 64;
constexpr std::size_t bytes_per_key = 44;
constexpr std::size_t bytes_per_key_range = 128;

std::uint32_t short_hash(const LockName& name) {
  return static_cast<std::uint32_t>(name.numbers.first);
}

}  // namespace

std::size_t LockRangeSet::bytes() const {
  return (rows_.intervals() * bytes_per_interval) + (key_count_ * bytes_per_key) + keys_.size() +
         (key_ranges_.size() * bytes_per_key_range) + key_range_bytes_;
}

bool LockRangeSet::overlaps(const LockName& name) const {
  if (name.is_rows()) return rows_.overlaps(name.numbers);
  const std::string* end = end_of_range_from(name.last_key);
  if (end != nullptr && *end >= name.first_key) return true;
  return name.kind == LockName::Kind::key ? has_key(name) : has_key_within(name);
}

bool LockRangeSet::contains(const LockName& name) const {
  if (name.is_rows()) return rows_.contains(name.numbers);
  const std::string* end = end_of_range_from(name.first_key);
  return (end != nullptr && *end >= name.last_key) ||
         (name.kind == LockName::Kind::key && has_key(name));
}

void LockRangeSet::add(const LockName& name) {
  switch (name.kind) {
    case LockName::Kind::rows: rows_.add(name.numbers); break;
    case LockName::Kind::key: add_key(name); break;
    case LockName::Kind::key_range: add_key_range(name.first_key, name.last_key); break;
  }
}

void LockRangeSet::for_each(const std::function<void(const LockName&)>& visit) const {
  rows_.for_each(visit);
  for (const auto& [first, last] : key_ranges_) visit(name_of_keys(first, last));
  for (std::size_t end = 0; end < keys_.size();) {
    const std::string_view key = key_at(end + key_length_bytes);
    visit(name_of_keys(key, key));
    end += key_length_bytes + key.size();
  }
}

std::vector<LockName> LockRangeSet::in_order() const {
  std::vector<LockName> names;
  names.reserve(entries());
  for_each([&](const LockName& name) { names.push_back(name); });
  if (rows_.intervals() > 0) return names;

  // Keys are often locked in order, in which case checking is much cheaper than sorting.
  if (!std::ranges::is_sorted(names, {}, &LockName::first_key)) {
    std::ranges::sort(names, {}, &LockName::first_key);
  }
  std::size_t kept = 0;
  for (const LockName& name : names) {
    if (kept == 0 || names[kept - 1].is_before(name)) {
      names[kept++] = name;
    } else {
      names[kept - 1].last_key = std::max(names[kept - 1].last_key, name.last_key);
    }
  }
  names.resize(kept);
  return names;
}

std::string_view LockRangeSet::key_at(std::size_t start) const {
  return {keys_.data() + start, load<std::uint32_t>(keys_.data() + start - key_length_bytes)};
}

std::size_t LockRangeSet::place_of(std::uint32_t hash, std::string_view key) const {
  const std::size_t mask = slots_.size() - 1;
  for (std::size_t place = hash & mask;; place = (place + 1) & mask) {
    const Slot slot = slots_[place];
    if (slot.key == 0 || (slot.hash == hash && key_at(slot.key) == key)) return place;
  }
}

bool LockRangeSet::has_key(const LockName& name) const {
  return key_count_ > 0 && slots_[place_of(short_hash(name), name.first_key)].key != 0;
}

bool LockRangeSet::has_key_within(const LockName& range) const {
  if (key_count_ == 0) return false;
  while (bounded_ < keys_.size()) {
    const std::size_t start = bounded_ + key_length_bytes;
    const std::string_view key = key_at(start);
    if (least_ == 0 || key < key_at(least_)) least_ = start;
    if (greatest_ == 0 || key > key_at(greatest_)) greatest_ = start;
    bounded_ = start + key.size();
  }
  if (range.last_key < key_at(least_) || range.first_key > key_at(greatest_)) return false;
  for (std::size_t end = 0; end < keys_.size();) {
    const std::string_view key = key_at(end + key_length_bytes);
    if (key >= range.first_key && key <= range.last_key) return true;
    end += key_length_bytes + key.size();
  }
  return false;
}

const std::string* LockRangeSet::end_of_range_from(std::string_view key) const {
  const auto after = key_ranges_.upper_bound(key);
  return after == key_ranges_.begin() ? nullptr : &std::prev(after)->second;
}

void LockRangeSet::add_key(const LockName& name) {
  if (2 * key_count_ >= slots_.size()) grow_table();
  const std::string_view key = name.first_key;
  Slot& slot = slots_[place_of(short_hash(name), key)];
  if (slot.key != 0) return;
  const std::size_t start = keys_.size() + key_length_bytes;
  keys_.resize(start + key.size());
  store(keys_.data() + start - key_length_bytes, static_cast<std::uint32_t>(key.size()));
  copy_bytes(keys_.data() + start, key);
  slot = {short_hash(name), static_cast<std::uint32_t>(start)};
  ++key_count_;
}

void LockRangeSet::grow_table() {
  const std::size_t size = std::max(first_table_slots, table_growth * slots_.size());
  for (const Slot old : std::exchange(slots_, std::vector<Slot>(size))) {
    if (old.key == 0) continue;
    std::size_t place = old.hash & (size - 1);
    while (slots_[place].key != 0) place = (place + 1) & (size - 1);
    slots_[place] = old;
  }
}

void LockRangeSet::add_key_range(std::string_view first, std::string_view last) {
  auto from = key_ranges_.upper_bound(first);
  if (from != key_ranges_.begin() && std::prev(from)->second >= first) --from;
  const auto to = key_ranges_.upper_bound(last);
  if (from != to) {
    first = std::min<std::string_view>(first, from->first);
    last = std::max<std::string_view>(last, std::prev(to)->second);
  }
  // The new entry is made before any is removed, so that running out of memory loses no lock.
  decltype(key_ranges_) joined{{std::string(first), std::string(last)}};
  key_range_bytes_ += first.size() + last.size();
  for (; from != to; from = key_ranges_.erase(from)) {
    key_range_bytes_ -= from->first.size() + from->second.size();
  }
  key_ranges_.merge(joined);
}

}  // namespace espalier::engine
