// Shared locks on the names of tables and trees.
//
// Every transaction takes one, and they hardly ever conflict. So while nobody wants a name for
// itself, they are only noted in a list that belongs to the processor. Whoever does want one opens
// a claim, which sends later requests to the lock manager's queue, and looks through the lists.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "base/thread/per_processor.h"
#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

class LockOwner;

/// Thread-safe. Its mutexes come after the lock manager's.
class FastPathTableLocks {
  struct Shard;

 public:
  /// Where one owner's shares are. For that owner's thread.
  class Ticket {
    friend class FastPathTableLocks;
    Shard* shard_ = nullptr;
    std::size_t count_ = 0;
  };

  /// Returns whether the owner now has the name here.
  [[nodiscard]] bool try_add(LockOwner& owner, Ticket& ticket, std::uint64_t name);
  /// Returns whether a claim may have met any of its shares. The owner must then take the lock
  /// manager's mutex before it dies, for holders() may have given it out.
  [[nodiscard]] bool remove_all(const LockOwner& owner, Ticket& ticket);

  void open_claim() { ++claims_; }
  void close_claim() { --claims_; }
  /// While a claim is open, nobody joins them.
  [[nodiscard]] std::vector<LockOwner*> holders(Interval names) const;

 private:
  struct SharedLock {
    LockOwner* owner;
    std::uint64_t name;
    friend bool operator==(const SharedLock&, const SharedLock&) = default;
  };
  struct Shard {
    mutable std::mutex mutex;
    std::vector<SharedLock> locks;
  };

  PerProcessor<Shard> shards_;
  std::atomic<std::size_t> claims_ = 0;
};

}  // namespace espalier::engine
