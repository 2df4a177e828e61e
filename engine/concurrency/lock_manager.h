// Two-phase locks on ranges of 64-bit names.
//
// A row is named by its id, and a key by its hash. Each transaction keeps its own locks as sets of
// intervals, so a million appended rows take one entry, and ending takes no search. When a set
// grows too large it escalates to the one range that covers it: for hashes that is the whole tree,
// while for row ids it leaves newer rows, and so appends, alone.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "base/prefetch.h"
#include "btree/log/log_record.h"
#include "btree/tree/delete_tracker.h"
#include "engine/catalog/definition.h"
#include "engine/concurrency/fast_path_table_locks.h"
#include "engine/concurrency/interval_index.h"
#include "engine/concurrency/lock_range_set.h"

namespace espalier::engine {

using btree::PageId;
using btree::TransactionId;

/// Shared goes with shared, and insert with insert. Every other pair conflicts.
enum class LockMode : std::uint8_t { shared, insert, exclusive };

/// A set of names: the keys or rows of one tree, or the gaps after them.
struct LockSpace {
  PageId tree = btree::no_page;
  bool gaps = false;

  friend bool operator==(const LockSpace&, const LockSpace&) = default;
};

struct SpaceHash {
  std::size_t operator()(LockSpace space) const {
    return (std::size_t{space.tree} * 2) + (space.gaps ? 1 : 0);
  }
};

/// The names of tables and trees.
inline constexpr LockSpace relation_names{catalog_root};

struct LockRequest {
  LockSpace space;
  LockMode mode = LockMode::shared;
  Interval names;
};

enum class LockDuration : bool {
  brief,  ///< Until release_brief(), or the next wait. An owner has at most one.
  transaction,
};

/// The locks of one transaction. It must release them all before it dies.
class LockOwner {
 public:
  explicit LockOwner(TransactionId id) : id_(id) {}

  /// For the owner's own thread, which alone changes its locks.
  [[nodiscard]] bool holds(const LockRequest& request) const;
  [[nodiscard]] bool has_brief_lock() const { return brief_.has_value(); }
  /// Kept with the locks, because its dead ranges are valid only while those are held.
  [[nodiscard]] std::optional<btree::DeleteTracker>& deletes() { return deletes_; }

 private:
  friend class LockManager;
  struct Holding {
    LockOwner* owner;
    LockSpace space;
    std::array<LockRangeSet, 3> by_mode{};
    bool is_indexed = false;  // See LockManager::Queue.
    std::vector<LockRequest> index_entries{};
  };

  [[nodiscard]] const Holding* holding(LockSpace space) const;
  [[nodiscard]] Holding* holding(LockSpace space);
  /// Comes after each addition to holdings_.
  void index_holdings();

  TransactionId id_;
  std::list<Holding> holdings_;
  std::unordered_map<LockSpace, Holding*, SpaceHash> by_space_;  // Only if there are many.
  std::optional<btree::DeleteTracker> deletes_;
  std::optional<LockRequest> brief_;
  std::optional<LockRequest> awaited_;
  FastPathTableLocks::Ticket fast_path_;
  bool has_claim_ = false;  // Among the FastPathTableLocks.
  bool is_victim_ = false;
  std::condition_variable wake_;
};

struct LockCounters {
  std::uint64_t waits = 0;
  std::uint64_t waiting = 0;  ///< Right now.
  std::uint64_t deadlocks = 0;
  std::uint64_t comparisons = 0;  ///< Of a request with the locks of one owner.
};

/// Thread-safe. All but acquire() and acquire_each() may be called under latches.
class LockManager {
 public:
  /// A set of more entries than this escalates.
  static constexpr std::size_t escalation_threshold = 8192;

  /// Whether another owner holds a lock that conflicts. `owner` may be null.
  [[nodiscard]] bool conflicts(const LockOwner* owner, const LockRequest& request) const;
  /// Whether anyone holds or awaits any lock in the space.
  [[nodiscard]] bool is_in_use(LockSpace space) const;
  /// Whether everyone who has a shared lock on `name` has one on `other` too.
  [[nodiscard]] bool sharers_also_hold(LockSpace space, Interval name, Interval other) const;
  /// Takes a lock for the rest of the transaction, if that needs no wait.
  [[nodiscard]] bool try_acquire(LockOwner& owner, const LockRequest& request);
  /// Waits its turn. If that would close a cycle, the youngest transaction in it gets
  /// ErrorCode::deadlock at once.
  [[nodiscard]] Status acquire(LockOwner& owner, const LockRequest& request, LockDuration duration,
                               std::chrono::milliseconds timeout);
  /// As acquire() for each name of a tree in turn, for the rest of the transaction.
  [[nodiscard]] Status acquire_each(LockOwner& owner, LockSpace space, LockMode mode,
                                    std::span<const Interval> names,
                                    std::chrono::milliseconds timeout);
  void release_brief(LockOwner& owner);
  void release_all(LockOwner& owner);

  /// Whether anyone has, or has had in a transaction still open, a lock on any gap.
  [[nodiscard]] bool any_gap_locked() const { return gap_holdings_.load() > 0; }
  [[nodiscard]] LockCounters counters() const;

 private:
  using Holding = LockOwner::Holding;
  /// A request is compared with each of `holdings`, which is fastest while they are few. Once
  /// they are many, the locks of further owners are entered in an index instead.
  struct Queue {
    std::vector<Holding*> holdings;
    std::unique_ptr<std::array<IntervalIndex<Holding>, 3>> index;  // By mode.
    std::size_t indexed_holdings = 0;
    std::vector<LockOwner*> waiters;  // Oldest first.
  };

  [[nodiscard]] static LockRequest escalated(const LockOwner& owner, LockRequest request);
  [[nodiscard]] static bool stands_in_the_way(const Holding& holding, const LockRequest& request);
  /// Those whose entries among the FastPathTableLocks conflict with the request.
  [[nodiscard]] std::vector<LockOwner*> fast_path_conflicts(const LockRequest& request) const;
  /// Adds names, from the first, to a holding that exists, for as long as nobody is in their way.
  /// Returns how many.
  [[nodiscard]] std::size_t grant_uncontested(LockOwner& owner, LockSpace space, LockMode mode,
                                              std::span<const Interval> names);
  // All of these need mutex_.
  /// Whether `test` holds for any holding that stands in the way. It may be given one repeatedly.
  template <class Test>
  bool any_in_the_way(const Queue& queue, const LockRequest& request, const Test& test) const;
  [[nodiscard]] bool is_held_by_another(const Queue& queue, const LockOwner* owner,
                                        const LockRequest& request) const;
  [[nodiscard]] Holding& add_holding(LockOwner& owner, LockSpace space);
  /// Comes before an indexed holding gets the lock.
  static void enter_in_index(Queue& queue, Holding& holding, const LockRequest& request);
  static void take_out_of_index(Queue& queue, Holding& holding);
  /// Comes before an owner's first look at its blockers.
  void announce(LockOwner& owner, const LockRequest& request);
  [[nodiscard]] bool is_blocking(const LockOwner& owner, const LockRequest& theirs) const;
  /// The holders that conflict, and the earlier waiters that do and are not waiting for `owner`.
  [[nodiscard]] std::vector<LockOwner*> blockers(const LockOwner& owner,
                                                 const LockRequest& request) const;
  void grant(LockOwner& owner, const LockRequest& request, LockDuration duration);
  void drop_brief(LockOwner& owner);
  [[nodiscard]] Status wait(std::unique_lock<std::mutex>& lock, LockOwner& owner,
                            const LockRequest& request, std::chrono::milliseconds timeout);
  [[nodiscard]] std::vector<LockOwner*> find_cycle(LockOwner& start) const;
  /// Wakes those who can now go on, and drops the queue if it is empty.
  void review(LockSpace space);

  FastPathTableLocks fast_path_;
  alignas(cache_line) mutable std::mutex mutex_;
  std::unordered_map<LockSpace, Queue, SpaceHash> queues_;
  std::atomic<std::size_t> gap_holdings_ = 0;
  mutable LockCounters counters_;
};

}  // namespace espalier::engine
