#include "engine/concurrency/local_holdings.h"

namespace espalier::engine {
namespace {

/// A shard's list is searched from end to end, so holdings past this limit go to their queues.
constexpr std::size_t max_holdings_in_one_shard = 128;
/// A gather visits every shard, so a bias is earned by this many grants for each of them.
constexpr std::size_t grants_per_shard = 16;

}  // namespace

bool LocalHoldings::try_grant(LockOwner& owner, LockHolding* holding, const LockRequest& request) {
  const std::atomic<std::uint64_t>& tag = tags_[slot_of(request.space)];
  const std::uint64_t wanted = tag_of({request.space, request.mode});
  if (tag.load() != wanted || (holding != nullptr && owner.shard_ == nullptr)) return false;
  if (owner.shard_ == nullptr) owner.shard_ = &shards_.local();
  HoldingShard& shard = *owner.shard_;
  const std::scoped_lock lock(shard.mutex);
  if (tag.load() != wanted) return false;
  if (holding == nullptr) {
    if (shard.holdings.size() == max_holdings_in_one_shard) return false;
    std::list<LockHolding> fresh;  // The owner gets it once the shard has accepted it.
    holding = &fresh.emplace_back(&owner, request.space);
    shard.holdings.push_back(holding);
    owner.adopt(fresh);
  }
  if (holding->queue != nullptr) return false;
  holding->in(request.mode).add(request.names);
  return true;
}

void LocalHoldings::release(LockOwner& owner) {
  HoldingShard* const shard = std::exchange(owner.shard_, nullptr);
  if (shard == nullptr) return;
  if (!owner.by_space_.empty()) owner.by_space_.clear();
  const std::scoped_lock lock(shard->mutex);
  owner.holdings_.remove_if([shard](const LockHolding& holding) {
    return holding.queue == nullptr && std::erase(shard->holdings, &holding) > 0;
  });
}

bool LocalHoldings::count_grant(LockSpace space) {
  std::size_t& grants = slots_[slot_of(space)].grants;
  if (++grants < grants_per_shard * shards_.size()) return false;
  grants = 0;
  return true;
}

void LocalHoldings::begin(Bias bias) {
  slots_[slot_of(bias.space)].bias = bias;
  tags_[slot_of(bias.space)] = tag_of(bias);
}

void LocalHoldings::gather(LockSpace space, LockQueue& queue) {
  tags_[slot_of(space)] = 0;
  for (HoldingShard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    // Nothing can throw while a holding is in both lists.
    queue.holdings.reserve(queue.holdings.size() + shard.holdings.size());
    std::erase_if(shard.holdings, [&](LockHolding* holding) {
      if (holding->space != space) return false;
      holding->queue = &queue;
      queue.holdings.push_back(holding);
      return true;
    });
  }
  slots_[slot_of(space)] = {};
}

}  // namespace espalier::engine
