#include "engine/concurrency/escalation_plan.h"

#include <algorithm>
#include <bit>
#include <span>

namespace espalier::engine {
namespace {

int width_between(const LockName& before, const LockName& after) {
  return before.is_rows() ? 64 - std::countl_zero(after.numbers.first - before.numbers.last)
                          : hole_width(before.last_key, after.first_key);
}

}  // namespace

EscalationPlan::EscalationPlan(const LockRangeSet& locks)
    : locks_(locks.in_order()), holes_(locks_.size() - 1, Hole::to_close) {
  std::vector<std::pair<int, std::uint32_t>> by_width(holes_.size());
  for (std::uint32_t hole = 0; hole < by_width.size(); ++hole) {
    by_width[hole] = {width_between(locks_[hole], locks_[hole + 1]), hole};
  }
  const std::size_t wide = std::min(most_wide_holes, locks_.size() / 16);
  std::ranges::nth_element(by_width, by_width.end() - static_cast<std::ptrdiff_t>(wide));
  for (const auto& [width, hole] : std::span(by_width).last(wide)) holes_[hole] = Hole::wide;
  const std::span narrow = std::span(by_width).first(by_width.size() - wide);
  if (!narrow.empty()) widest_to_close_ = std::ranges::max(narrow).first;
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
  if (widest_to_close_) ranges.extend_over(*widest_to_close_);
  return ranges;
}

}  // namespace espalier::engine
