#include "engine/concurrency/fast_path_table_locks.h"

#include <utility>

namespace espalier::engine {
namespace {

/// The lists are searched from end to end, so locks past these limits go to the lock manager.
constexpr std::size_t max_locks_in_one_shard = 256;
constexpr std::size_t max_locks_of_one_owner = 16;

}  // namespace

bool FastPathTableLocks::try_add(LockOwner& owner, Ticket& ticket, std::uint64_t name) {
  Shard& shard = ticket.count_ > 0 ? *ticket.shard_ : shards_.local();
  const SharedLock share{&owner, name};
  const std::scoped_lock lock(shard.mutex);
  if (ticket.count_ > 0 && std::ranges::find(shard.locks, share) != shard.locks.end()) return true;
  if (claims_ > 0 || ticket.count_ == max_locks_of_one_owner ||
      shard.locks.size() == max_locks_in_one_shard)
    return false;
  shard.locks.push_back(share);
  ticket.shard_ = &shard;
  ++ticket.count_;
  return true;
}

bool FastPathTableLocks::remove_all(const LockOwner& owner, Ticket& ticket) {
  if (std::exchange(ticket.count_, 0) == 0) return false;
  const std::scoped_lock lock(ticket.shard_->mutex);
  std::erase_if(ticket.shard_->locks,
                [&](const SharedLock& share) { return share.owner == &owner; });
  return claims_ > 0;
}

std::vector<LockOwner*> FastPathTableLocks::holders(Interval names) const {
  std::vector<LockOwner*> found;
  for (const Shard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    for (const auto& [owner, name] : shard.locks) {
      if (names.overlaps({name, name})) found.push_back(owner);
    }
  }
  return found;
}

}  // namespace espalier::engine
