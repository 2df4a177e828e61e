#include "engine/concurrency/lock_owner.h"

namespace espalier::engine {
namespace {

/// A list of holdings up to this length is searched from end to end.
constexpr std::size_t few_holdings_of_an_owner = 8;

}  // namespace

const LockHolding* LockOwner::holding(LockSpace space) const {
  // The map is incomplete if memory ran out while it was being filled.
  if (!by_space_.empty() && by_space_.size() == holdings_.size()) {
    const auto found = by_space_.find(space);
    return found == by_space_.end() ? nullptr : found->second;
  }
  const auto found = std::ranges::find(holdings_, space, &LockHolding::space);
  return found == holdings_.end() ? nullptr : &*found;
}

LockHolding* LockOwner::holding(LockSpace space) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): this object is not const.
  return const_cast<LockHolding*>(std::as_const(*this).holding(space));
}

void LockOwner::adopt(std::list<LockHolding>& fresh) {
  holdings_.splice(holdings_.end(), fresh);
  if (holdings_.size() <= few_holdings_of_an_owner) return;
  for (auto next = holdings_.rbegin(); by_space_.size() < holdings_.size(); ++next) {
    by_space_.emplace(next->space, &*next);
  }
}

bool LockOwner::holds(const LockRequest& request) const {
  const LockHolding* own = holding(request.space);
  return own != nullptr && own->covers(request);
}

bool LockOwner::holds_many(LockSpace space, LockMode mode) const {
  const LockHolding* own = holding(space);
  return own != nullptr &&
         (own->in(mode).has_key_ranges() || own->in(mode).entries() >= many_locks);
}

std::size_t LockOwner::bytes() const {
  std::size_t total = 0;
  for (const LockHolding& own : holdings_) {
    for (const LockRangeSet& names : own.by_mode) total += names.bytes();
  }
  return total;
}

}  // namespace espalier::engine
