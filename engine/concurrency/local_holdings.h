// Lets appenders to a table, or readers of keys and rows, take their locks without the lock
// manager's mutex for as long as nobody does anything else in the space.
//
// After many grants in shared or insert mode, the lock manager *biases* a space towards that mode,
// provided that nobody waits there or holds a lock in a conflicting mode. Requests in the mode can
// then conflict with nothing. Their holdings are *local*: they are listed in the shard of a
// processor, and not in the space's queue. Before the lock manager looks for conflicts with any
// other mode, it *gathers* the space, which ends the bias and moves the local holdings to the
// queue.
//
// Invariants:
//  - A space has local holdings only while it is biased, and they have locks in that mode alone.
//  - A biased space has no waiter, so the search for deadlocks never needs a local holding.
//
// No lock can be missed. try_grant() tests the bias under its shard's mutex, and gather() takes
// that mutex after it has ended the bias, so one of the two always sees the other.
#pragma once

#include <atomic>
#include <mutex>

#include "base/prefetch.h"
#include "base/thread/per_processor.h"
#include "base/thread/shard_mutex.h"
#include "engine/concurrency/lock_owner.h"

namespace espalier::engine {

struct HoldingShard {
  ShardMutex mutex;  ///< Taken after the lock manager's. It also guards the locks of its holdings.
  std::vector<LockHolding*> holdings;
};

class LocalHoldings {
 public:
  struct Bias {
    LockSpace space;
    LockMode mode = LockMode::shared;
  };

  // These two are for the owner's thread, which does not hold the lock manager's mutex.
  /// Returns whether the lock was granted. `holding` is the owner's in this space, if it has one.
  [[nodiscard]] bool try_grant(LockOwner& owner, LockHolding* holding, const LockRequest& request);
  /// Releases the owner's local holdings, and leaves it those that are in queues.
  static void release(LockOwner& owner);

  // The rest need the lock manager's mutex.
  /// Spaces share a fixed number of slots, so this may be the bias of another space.
  [[nodiscard]] const std::optional<Bias>& bias_in_slot_of(LockSpace space) const {
    return slots_[slot_of(space)].bias;
  }
  /// Counts a grant in the queue. Returns true when there have been enough to repay a gather().
  [[nodiscard]] bool count_grant(LockSpace space);
  /// The slot must have no bias.
  void begin(Bias bias);
  /// Ends the bias of a space that has one, and moves its local holdings to its queue.
  void gather(LockSpace space, LockQueue& queue);

 private:
  static constexpr int slot_bits = 6;
  struct Slot {
    std::optional<Bias> bias;  // It stays until a gather() has finished, which can take two tries.
    std::size_t grants = 0;
  };

  [[nodiscard]] static std::size_t slot_of(LockSpace space) {
    return (SpaceHash()(space) * 0x9e3779b97f4a7c15U) >> (64 - slot_bits);
  }
  /// Never zero.
  [[nodiscard]] static std::uint64_t tag_of(Bias bias) {
    return (SpaceHash()(bias.space) * 4) + std::to_underlying(bias.mode) + 1;
  }

  PerProcessor<HoldingShard> shards_;
  /// For each slot, the tag of the bias under which locks may be granted, or zero.
  std::array<std::atomic<std::uint64_t>, 1U << slot_bits> tags_{};
  alignas(cache_line) std::array<Slot, 1U << slot_bits> slots_{};
};

}  // namespace espalier::engine
