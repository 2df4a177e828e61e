#include "engine/concurrency/escalation_plan.h"

#include <algorithm>
#include <bit>
#include <span>

#include "base/bytes.h"

namespace espalier::engine {
namespace {

/// Returns eight bytes of a key as a number. Bytes past its end count as zero.
std::uint64_t key_digits(std::string_view key, std::size_t from) {
  std::uint64_t digits = 0;
  if (from + sizeof digits <= key.size()) return load_big_endian(key.substr(from, sizeof digits));
  for (std::size_t at = from; at < from + sizeof digits; ++at) {
    digits = (digits << 8) | (at < key.size() ? static_cast<std::uint8_t>(key[at]) : 0U);
  }
  return digits;
}

/// Returns the binary logarithm of the distance between two names, plus a constant. Keys are taken
/// as fractions in base 256, so those that share a longer prefix are closer.
int hole_width(const LockName& before, const LockName& after) {
  if (before.is_rows()) return 64 - std::countl_zero(after.numbers.first - before.numbers.last);
  const std::string_view low = before.last_key;
  const std::string_view high = after.first_key;
  const std::size_t shared = common_prefix_length(low, high);
  return -std::countl_zero(key_digits(high, shared) - key_digits(low, shared)) -
         (8 * static_cast<int>(shared));
}

}  // namespace

EscalationPlan::EscalationPlan(const LockRangeSet& locks)
    : locks_(locks.in_order()), holes_(locks_.size() - 1, Hole::to_close) {
  std::vector<std::pair<int, std::uint32_t>> by_width(holes_.size());
  for (std::uint32_t hole = 0; hole < by_width.size(); ++hole) {
    by_width[hole] = {hole_width(locks_[hole], locks_[hole + 1]), hole};
  }
  const std::size_t wide = std::min(most_wide_holes, locks_.size() / 16);
  std::ranges::nth_element(by_width, by_width.end() - static_cast<std::ptrdiff_t>(wide));
  for (const auto& [width, hole] : std::span(by_width).last(wide)) holes_[hole] = Hole::wide;
}

void EscalationPlan::contest(const LockName& theirs) {
  const auto after = std::ranges::partition_point(
      locks_, [&](const LockName& own) { return own.is_before(theirs); });
  if (after == locks_.begin() || after == locks_.end()) return;
  Hole& hole = holes_[static_cast<std::size_t>(after - locks_.begin()) - 1];
  if (hole != Hole::to_close) return;
  hole = Hole::contested;
  ++contested_;
}

LockName EscalationPlan::contested_range() const {
  std::size_t first = 0;
  while (holes_[first] != Hole::contested) ++first;
  std::size_t last = holes_.size() - 1;
  while (holes_[last] != Hole::contested) --last;
  return name_spanning(locks_[first], locks_[last + 1]);
}

LockRangeSet EscalationPlan::escalated() const {
  LockRangeSet ranges;
  for (std::size_t first = 0, last = 0; last < locks_.size(); ++last) {
    if (last < holes_.size() && holes_[last] == Hole::to_close) continue;
    ranges.add(name_spanning(locks_[first], locks_[last]));
    first = last + 1;
  }
  return ranges;
}

}  // namespace espalier::engine
