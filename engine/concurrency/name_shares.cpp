#include "engine/concurrency/name_shares.h"

#include <utility>

namespace espalier::engine {
namespace {

/// The lists are searched from end to end, so shares past these limits go to the lock manager.
constexpr std::size_t max_shares_in_one_lane = 256;
constexpr std::size_t max_shares_of_one_owner = 16;

}  // namespace

bool NameShares::try_add(LockOwner& owner, Ticket& ticket, std::uint64_t name) {
  Lane& lane = ticket.count_ > 0 ? *ticket.lane_ : lanes_.local();
  const Share share{&owner, name};
  const std::scoped_lock lock(lane.mutex);
  if (ticket.count_ > 0 && std::ranges::find(lane.shares, share) != lane.shares.end()) return true;
  if (claims_ > 0 || ticket.count_ == max_shares_of_one_owner ||
      lane.shares.size() == max_shares_in_one_lane)
    return false;
  lane.shares.push_back(share);
  ticket.lane_ = &lane;
  ++ticket.count_;
  return true;
}

bool NameShares::remove_all(const LockOwner& owner, Ticket& ticket) {
  if (std::exchange(ticket.count_, 0) == 0) return false;
  const std::scoped_lock lock(ticket.lane_->mutex);
  std::erase_if(ticket.lane_->shares, [&](const Share& share) { return share.owner == &owner; });
  return claims_ > 0;
}

std::vector<LockOwner*> NameShares::holders(Interval names) const {
  std::vector<LockOwner*> found;
  for (const Lane& lane : lanes_) {
    const std::scoped_lock lock(lane.mutex);
    for (const auto& [owner, name] : lane.shares) {
      if (names.overlaps({name, name})) found.push_back(owner);
    }
  }
  return found;
}

}  // namespace espalier::engine
