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
#include "btree/tree/forest.h"

namespace espalier::engine {

using btree::TransactionId;

/// A transaction that recovery would have to undo.
struct Unfinished {
  TransactionId id = 0;
  wal::Lsn last = 0;
};

/// Which transactions are open, and which of them write. Thread-safe.
class TransactionTable {
  struct Lane;

 public:
  /// One open transaction's place in the table.
  struct Ticket {
    TransactionId id = 0;
    Lane* lane = nullptr;
    bool writes = false;
  };
  struct Census {
    std::size_t count = 0;
    std::chrono::milliseconds oldest_age{};  ///< Zero if none is open.
  };
  static constexpr wal::Lsn no_writer = std::numeric_limits<wal::Lsn>::max();

  explicit TransactionTable(btree::Backlog& clock) : clock_(clock) {}

  [[nodiscard]] Ticket begin();
  /// Comes before the transaction's first change. `tail` is the log's. The journal has the ticket's
  /// id, and stays where it is until end().
  void note_writer(Ticket& ticket, const btree::Journal& journal, wal::Lsn tail);
  /// Comes after its commit is durable or its rollback is done.
  void end(const Ticket& ticket);

  /// A page last changed before this position holds only what is committed.
  [[nodiscard]] wal::Lsn oldest_write() const { return oldest_write_.load(); }
  /// Every transaction with a lower id has ended.
  [[nodiscard]] TransactionId oldest_open() const;
  [[nodiscard]] bool is_writing(TransactionId id) const;
  [[nodiscard]] std::size_t open_count() const { return census().count; }
  /// Of the open transactions. It does not wait for run_alone().
  [[nodiscard]] Census census() const;
  /// Needs page changes to be paused.
  [[nodiscard]] std::vector<Unfinished> unfinished() const;
  /// The stretches of the log that hold their records. Needs page changes to be paused.
  [[nodiscard]] std::vector<wal::LsnRange> unfinished_records() const;

  /// Runs `action` with no transaction open, or gives ErrorCode::busy if some do not end in time.
  [[nodiscard]] Status run_alone(std::chrono::milliseconds patience,
                                 const std::function<Status()>& action);

 private:
  struct Open {
    TransactionId id;
    std::chrono::nanoseconds began;
  };
  /// Those who only read share nothing but the clock.
  struct Lane {
    mutable std::mutex mutex;  // Taken after mutex_.
    std::vector<Open> open;    // By ascending id.
  };
  struct Writer {
    const btree::Journal* journal;
    std::multiset<wal::Lsn>::iterator first_write;
  };

  btree::Backlog& clock_;
  PerProcessor<Lane> lanes_;
  std::atomic<bool> excluding_ = false;  // Changes under mutex_, like the next.
  std::atomic<wal::Lsn> oldest_write_ = no_writer;
  mutable std::mutex mutex_;
  std::map<TransactionId, Writer> writers_;
  std::multiset<wal::Lsn> first_writes_;  // Where the log ended when each of them began to write.
  std::condition_variable changed_;
};

}  // namespace espalier::engine
