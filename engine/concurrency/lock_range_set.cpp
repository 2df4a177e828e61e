#include "engine/concurrency/lock_range_set.h"

#include <algorithm>

namespace espalier::engine {
namespace {

/// Returns eight bytes of a key as a number. Bytes past its end count as zero.
std::uint64_t key_digits(std::string_view key, std::size_t from) {
  constexpr std::size_t word = sizeof(std::uint64_t);
  if (from >= key.size()) return 0;
  if (key.size() < word)
    return load_big_endian(key.substr(from)) << (8 * (word + from - key.size()));
  const std::size_t start = std::min(from, key.size() - word);
  return std::byteswap(load<std::uint64_t>(key.substr(start))) << (8 * (from - start));
}

}  // namespace

int hole_width(std::string_view low, std::string_view high) {
  std::size_t at = 0;
  while (at < high.size() && key_digits(low, at) == key_digits(high, at)) at += 8;
  std::uint64_t distance = key_digits(high, at) - key_digits(low, at);
  // A difference of one may be a mere carry, as from 0x01ff to 0x0200.
  if (distance == 1 && key_digits(high, at + 8) < key_digits(low, at + 8)) {
    at += 8;
    distance = key_digits(high, at) - key_digits(low, at);
  }
  return -std::countl_zero(distance) - (8 * static_cast<int>(at));
}

bool LockRangeSet::overlaps(const LockName& name) const {
  if (name.is_rows()) return rows_.overlaps(name.numbers);
  if (ranges_ && has_range_over(name.last_key, name.first_key)) return true;
  return name.kind == LockName::Kind::key ? keys_.contains(name)
                                          : keys_.has_key_within(name.first_key, name.last_key);
}

bool LockRangeSet::contains(const LockName& name) const {
  if (name.is_rows()) return rows_.contains(name.numbers);
  return (ranges_ && has_range_over(name.first_key, name.last_key)) ||
         (name.kind == LockName::Kind::key && keys_.contains(name));
}

void LockRangeSet::add(const LockName& name) {
  switch (name.kind) {
    case LockName::Kind::rows: rows_.add(name.numbers); break;
    case LockName::Kind::key:
      if (!ranges_ || !has_range_over(name.first_key, name.first_key)) keys_.add(name);
      break;
    case LockName::Kind::key_range: add_key_range(name.first_key, name.last_key); break;
  }
}

void LockRangeSet::for_each(const std::function<void(const LockName&)>& visit) const {
  rows_.for_each(visit);
  if (ranges_) {
    for (const auto& [first, last] : ranges_->last_by_first) visit(name_of_keys(first, last));
  }
  keys_.for_each([&](std::string_view key) { visit(name_of_keys(key, key)); });
}

std::vector<LockName> LockRangeSet::in_order() const {
  std::vector<LockName> names;
  names.reserve(entries());
  for_each([&](const LockName& name) { names.push_back(name); });
  // Rows are always in order by now, and so are the keys of a transaction that took them in order.
  const auto is_misplaced = [](const LockName& a, const LockName& b) { return !a.is_before(b); };
  if (std::ranges::adjacent_find(names, is_misplaced) == names.end()) return names;

  std::ranges::sort(names, {}, &LockName::first_key);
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

bool LockRangeSet::has_range_over(std::string_view from, std::string_view to) const {
  const auto& ranges = ranges_->last_by_first;
  if (ranges.rbegin()->second < to) return false;  // This spares a load in key order the search.
  const auto after = ranges.upper_bound(from);
  return after != ranges.begin() && std::prev(after)->second >= to;
}

bool LockRangeSet::extend_last_range(std::string_view key) {
  auto& [ranges, total_bytes, widest_hole] = *ranges_;
  std::string& last = ranges.rbegin()->second;
  if (!widest_hole || key <= last) return false;
  if (hole_width(last, key) > *widest_hole) {
    add_key_range(key, key);
  } else if (key.size() == last.size()) {
    copy_bytes(last.data(), key);
  } else {
    const std::size_t replaced = last.size();
    last = key;
    total_bytes += key.size() - replaced;
  }
  return true;
}

void LockRangeSet::add_key_range(std::string_view first, std::string_view last) {
  std::unique_ptr<KeyRanges> fresh = ranges_ ? nullptr : std::make_unique<KeyRanges>();
  auto& [ranges, total_bytes, widest_hole] = ranges_ ? *ranges_ : *fresh;
  auto from = ranges.upper_bound(first);
  if (from != ranges.begin() && std::prev(from)->second >= first) --from;
  const auto to = ranges.upper_bound(last);
  if (from != to) {
    first = std::min<std::string_view>(first, from->first);
    last = std::max<std::string_view>(last, std::prev(to)->second);
  }
  // The new entry is made before anything changes, so that running out of memory loses no lock.
  decltype(KeyRanges::last_by_first) joined;
  joined.emplace(first, last);
  total_bytes += bytes_per_key_range + first.size() + last.size();
  for (; from != to; from = ranges.erase(from)) {
    total_bytes -= bytes_per_key_range + from->first.size() + from->second.size();
  }
  ranges.merge(joined);
  if (fresh) ranges_ = std::move(fresh);
}

}  // namespace espalier::engine
