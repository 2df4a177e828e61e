// The table of open transactions. It answers three questions for the rest of the engine:
//  - Which is the oldest open transaction? The garbage collector frees nothing that it could reach.
//    While a snapshot is open, the transactions that were open at its start count as open too.
//  - Where in the log did the oldest open writer start? A page that has not changed since then
//    holds only committed data, so a read-committed reader needs no locks for it.
//  - Which transactions have log records but no end record? A checkpoint saves that list, so that
//    recovery can undo them.
//
// Every transaction is listed in the shard of the processor on which it began, so readers share no
// mutex and write no common cache line. Before its first write, a transaction also enters the
// central list of writers, and gets its id.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <limits>
#include <mutex>
#include <set>
#include <vector>

#include "base/prefetch.h"
#include "base/thread/latch.h"
#include "base/thread/per_processor.h"
#include "base/thread/shard_mutex.h"
#include "btree/tree/tree_store.h"

namespace espalier::engine {

using btree::Epoch;
using btree::TransactionId;

/// A transaction that recovery would have to undo.
struct UnfinishedTransaction {
  TransactionId id = 0;
  wal::Lsn last = 0;
};

/// Thread-safe.
class TransactionTable {
  struct Shard;

 public:
  /// One open transaction's place in the table. A writer's ticket must not move.
  struct Ticket {
    Shard* shard = nullptr;
    std::uint64_t serial = 0;          ///< Among those that began in its shard.
    std::chrono::nanoseconds began{};  ///< By the steady clock.
    bool writes = false;
    Epoch horizon = 0;  ///< Set by hold_back_garbage().
    // A writer's entry in the list of writers, which is in order of first_write.
    const btree::UndoChain* undo_chain = nullptr;
    wal::Lsn first_write = 0;  ///< Where the log ended when it began to write.
    Ticket* earlier = nullptr;
    Ticket* later = nullptr;
  };
  struct Summary {
    std::size_t count = 0;
    std::chrono::milliseconds oldest_age{};  ///< Zero if none is open.
    std::uint64_t begun = 0;                 ///< All that have ever begun, ended or not.
  };
  static constexpr wal::Lsn no_writer = std::numeric_limits<wal::Lsn>::max();

  explicit TransactionTable(const btree::GarbageList& garbage) : garbage_(garbage) {}

  /// Lists a new transaction. It waits while run_exclusive() is under way.
  [[nodiscard]] Ticket begin();
  /// Call this before the transaction's first log record, with the current end of the log as
  /// `tail`. It gives the undo chain a new id. The chain must not move until end().
  void note_writer(Ticket& ticket, btree::UndoChain& undo_chain, wal::Lsn tail);
  /// For a snapshot, before its viewpoint is fixed. Until the ticket ends, oldest_open() does not
  /// pass any transaction that is open now. The snapshot's own epoch would not do: a writer that is
  /// older may already have replaced what the snapshot will read, and may end before it.
  void hold_back_garbage(Ticket& ticket);
  /// Makes a writer's outcome visible to new snapshots. Call it once the transaction has committed
  /// or finished its rollback, and before it releases its locks.
  void end_writing(Ticket& ticket, btree::VersionStore& versions);
  /// Call this last of all.
  void end(const Ticket& ticket);

  /// A page last changed before this position holds only what is committed.
  [[nodiscard]] wal::Lsn oldest_write() const { return oldest_write_.load(); }
  /// Every transaction of an earlier epoch has ended, and is seen by every snapshot.
  [[nodiscard]] Epoch oldest_open() const;
  /// How many open transactions have begun to write.
  [[nodiscard]] std::size_t writer_count() const {
    return writer_count_.load(std::memory_order_relaxed);
  }
  [[nodiscard]] bool is_writing(TransactionId id) const;
  [[nodiscard]] std::size_t open_count() const { return summary().count; }
  /// Counts the open transactions. It does not wait for run_exclusive().
  [[nodiscard]] Summary summary() const;
  /// The caller must have paused page changes, so that the undo chains stand still.
  [[nodiscard]] std::vector<UnfinishedTransaction> unfinished() const;
  /// Calls `visit` for each writer, none of which can end meanwhile. The caller must have paused
  /// page changes.
  void for_each_writer(const std::function<void(const btree::UndoChain&)>& visit) const;
  /// Returns the ranges of the log that hold the records of writers. That includes a writer whose
  /// commit is waiting for its sync, because a snapshot that starts then has to read its records.
  /// The caller must have paused page changes.
  [[nodiscard]] std::vector<wal::LsnRange> unfinished_records() const;

  /// Whether run_exclusive() is under way, so that begin() would wait.
  [[nodiscard]] bool is_excluding() const { return excluding_; }
  /// Holds up new transactions, waits for the open ones to end, and runs `action`. It gives
  /// ErrorCode::busy if they have not ended within `patience`.
  [[nodiscard]] Status run_exclusive(std::chrono::milliseconds patience,
                                     const std::function<Status()>& action);

 private:
  struct Open {
    std::uint64_t serial;
    Epoch epoch;
    std::chrono::nanoseconds began;
  };
  struct Shard {
    mutable ShardMutex mutex;  // Taken after mutex_.
    std::vector<Open> open;    // Oldest first.
    std::uint64_t begun = 0;
  };

  /// Like oldest_open(), but ignores the horizons of snapshots.
  [[nodiscard]] Epoch oldest_listed() const;

  const btree::GarbageList& garbage_;
  PerProcessor<Shard> shards_;
  std::atomic<bool> excluding_ = false;  // It is changed under mutex_, but read without it.

  // All that a writer changes here is in one cache line. The atomics are read without the latch.
  alignas(cache_line) mutable Latch writers_latch_;
  Ticket* first_writer_ = nullptr;
  Ticket* last_writer_ = nullptr;
  TransactionId last_id_ = 0;
  std::atomic<wal::Lsn> oldest_write_ = no_writer;
  std::atomic<std::size_t> writer_count_ = 0;

  alignas(cache_line) mutable std::mutex mutex_;
  std::multiset<Epoch> horizons_;
  std::condition_variable changed_;
};

}  // namespace espalier::engine
