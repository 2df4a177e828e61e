// A fast path for shared locks on the names of tables and trees.
//
// Nearly every transaction takes such a lock, and it conflicts only with schema changes, which are
// rare. So the lock is normally just noted in a list for the current processor, without the lock
// manager's mutex. A transaction that wants a name exclusively first opens a claim, which sends all
// later requests to the lock manager's queue, and then searches every list for holders.
//
// No lock can be missed. try_add() tests for claims under its list's mutex, and holders() takes
// that mutex after the claim is open, so one of the two always sees the other.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "base/thread/per_processor.h"
#include "base/thread/shard_mutex.h"
#include "engine/concurrency/interval_set.h"

namespace espalier::engine {

class LockOwner;

/// Thread-safe. Its mutexes are taken after the lock manager's.
class FastPathTableLocks {
  struct Shard;

 public:
  /// Records which list holds an owner's locks. Only that owner's thread may use it.
  class Ticket {
    friend class FastPathTableLocks;
    Shard* shard_ = nullptr;
    std::size_t count_ = 0;
  };

  /// Returns whether the owner now holds the lock here. If not, it must ask the lock manager.
  [[nodiscard]] bool try_add(LockOwner& owner, Ticket& ticket, std::uint64_t name);
  /// Releases the owner's locks, and returns whether a claim may have seen any of them. If so,
  /// holders() may have returned a pointer to the owner, which must therefore take the lock
  /// manager's mutex before it is destroyed.
  [[nodiscard]] bool remove_all(const LockOwner& owner, Ticket& ticket);

  void open_claim() { ++claims_; }
  void close_claim() { --claims_; }
  /// Returns the owners that hold any of these names. While a claim is open, no more can appear.
  [[nodiscard]] std::vector<LockOwner*> holders(Interval names) const;

 private:
  struct SharedLock {
    LockOwner* owner;
    std::uint64_t name;
    friend bool operator==(const SharedLock&, const SharedLock&) = default;
  };
  struct Shard {
    mutable ShardMutex mutex;
    std::vector<SharedLock> locks;
  };

  PerProcessor<Shard> shards_;
  std::atomic<std::size_t> claims_ = 0;
};

}  // namespace espalier::engine
