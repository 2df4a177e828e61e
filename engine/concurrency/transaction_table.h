#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <limits>
#include <map>
#include <mutex>
#include <set>
#include <vector>

#include "base/thread/per_processor.h"
#include "btree/tree/tree_store.h"

namespace espalier::engine {

using btree::TransactionId;

/// A transaction that recovery would have to undo.
struct UnfinishedTransaction {
  TransactionId id = 0;
  wal::Lsn last = 0;
};

/// Which transactions are open, and which of them write. Thread-safe.
class TransactionTable {
  struct Shard;

 public:
  /// One open transaction's place in the table.
  struct Ticket {
    TransactionId id = 0;
    Shard* shard = nullptr;
    bool writes = false;
  };
  struct Summary {
    std::size_t count = 0;
    std::chrono::milliseconds oldest_age{};  ///< Zero if none is open.
  };
  static constexpr wal::Lsn no_writer = std::numeric_limits<wal::Lsn>::max();

  explicit TransactionTable(btree::GarbageList& clock) : clock_(clock) {}

  [[nodiscard]] Ticket begin();
  /// Comes before the transaction's first change. `tail` is the log's. The undo chain has the
  /// ticket's id, and stays where it is until end().
  void note_writer(Ticket& ticket, const btree::UndoChain& undo_chain, wal::Lsn tail);
  /// Comes after its commit is durable or its rollback is done.
  void end(const Ticket& ticket);

  /// A page last changed before this position holds only what is committed.
  [[nodiscard]] wal::Lsn oldest_write() const { return oldest_write_.load(); }
  /// Every transaction with a lower id has ended.
  [[nodiscard]] TransactionId oldest_open() const;
  [[nodiscard]] bool is_writing(TransactionId id) const;
  [[nodiscard]] std::size_t open_count() const { return summary().count; }
  /// Of the open transactions. It does not wait for run_exclusive().
  [[nodiscard]] Summary summary() const;
  /// Needs page changes to be paused.
  [[nodiscard]] std::vector<UnfinishedTransaction> unfinished() const;
  /// The ranges of the log that hold their records. Needs page changes to be paused.
  [[nodiscard]] std::vector<wal::LsnRange> unfinished_records() const;

  /// Runs `action` with no transaction open, or gives ErrorCode::busy if some do not end in time.
  [[nodiscard]] Status run_exclusive(std::chrono::milliseconds patience,
                                     const std::function<Status()>& action);

 private:
  struct Open {
    TransactionId id;
    std::chrono::nanoseconds began;
  };
  /// Those who only read share nothing but the clock.
  struct Shard {
    mutable std::mutex mutex;  // Taken after mutex_.
    std::vector<Open> open;    // By ascending id.
  };
  struct Writer {
    const btree::UndoChain* undo_chain;
    std::multiset<wal::Lsn>::iterator first_write;
  };

  btree::GarbageList& clock_;
  PerProcessor<Shard> shards_;
  std::atomic<bool> excluding_ = false;  // Changes under mutex_, like the next.
  std::atomic<wal::Lsn> oldest_write_ = no_writer;
  mutable std::mutex mutex_;
  std::map<TransactionId, Writer> writers_;
  std::multiset<wal::Lsn> first_writes_;  // Where the log ended when each of them began to write.
  std::condition_variable changed_;
};

}  // namespace espalier::engine
