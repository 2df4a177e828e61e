// The lock manager: two-phase locks on rows, keys and ranges of them, with deadlock detection. For
// what each isolation level locks, see tree_locker.h.
//
// Terms
//  - A name is a range of row ids, a key or a range of keys (see lock_name.h).
//  - A space is a set of names. Each tree has one for its keys or rows, and one for its gaps.
//  - An owner is a transaction. Its holding in a space is all the locks that it has there.
//  - A queue lists the holdings and the waiting owners of one space.
//
// There is no table with an entry for each locked name. Each holding keeps its own names, so a
// million appended rows take one entry, and a request is compared with the holdings in its space.
//
// A set of names that takes too much memory escalates: neighbouring locks are joined into ranges,
// around the locks that other owners hold (see escalation_plan.h). That needs no wait. Where two
// owners' locks are finely interleaved it would save little, and so it is put off. Only at four
// times the usual memory does the owner wait for the others to leave.
//
// Waiting is first come, first served: a request waits for conflicting holders, and for earlier
// waiters that conflict with it. It overtakes a waiter that its own locks are blocking, since
// waiting behind that one would be a needless deadlock. Each owner that starts to wait searches the
// waits-for graph, and the youngest transaction in any cycle is made the victim.
//
// One mutex guards all queues and holdings. An owner's locks are changed only by its own thread,
// under that mutex, so the same thread may read them without it. Shared locks on the names of
// tables usually bypass the mutex: see FastPathTableLocks.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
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
#include "engine/concurrency/escalation_plan.h"
#include "engine/concurrency/fast_path_table_locks.h"
#include "engine/concurrency/interval_index.h"
#include "engine/concurrency/lock_range_set.h"

namespace espalier::engine {

using btree::PageId;
using btree::TransactionId;

/// Shared is compatible with shared, and insert with insert. Every other pair conflicts. Insert
/// mode is for appending rows and for adding a key to a gap, where writers need not exclude each
/// other.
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

/// The space in which the names of tables and trees are locked, as keys of the catalog.
inline constexpr LockSpace relation_names{catalog_root};

struct LockRequest {
  LockSpace space;
  LockMode mode = LockMode::shared;
  LockName names;
};

enum class LockDuration : bool {
  /// Held until release_brief(), or until a later acquire() goes to the queue. An owner has at most
  /// one such lock.
  brief,
  transaction,
};

/// The locks of one transaction. LockManager::release_all() must be called before it is destroyed.
class LockOwner {
 public:
  explicit LockOwner(TransactionId id) : id_(id) {}

  /// Whether the owner already has this lock, or a stronger one, until it ends. Only the owner's
  /// own thread may ask.
  [[nodiscard]] bool holds(const LockRequest& request) const;
  /// Whether the owner has so many locks of this kind that a scan should lock ranges of keys. Only
  /// the owner's own thread may ask.
  [[nodiscard]] bool holds_many(LockSpace space, LockMode mode) const;
  /// An estimate of the memory of its locks. Only the owner's own thread may ask.
  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] bool has_brief_lock() const { return brief_.has_value(); }
  /// Promises that the owner never waits for a lock, and ends soon. A wait for it alone then does
  /// not time out. Call this before it takes any lock.
  void make_background() { is_background_ = true; }
  /// See espalier::set_interrupt_check(). Only the owner's own thread may call these two.
  void set_interrupt_check(std::function<Status()> check) { interrupt_check_ = std::move(check); }
  [[nodiscard]] Status check_interrupt() const {
    return interrupt_check_ ? interrupt_check_() : Status();
  }
  /// The tracker is kept here because its dead ranges are valid only while the locks are held.
  [[nodiscard]] std::optional<btree::DeleteTracker>& deletes() { return deletes_; }

 private:
  friend class LockManager;
  struct Holding {
    /// Every transaction makes one, and this is much faster than aggregate initialization.
    Holding(LockOwner* of_owner, LockSpace in_space) : owner(of_owner), space(in_space) {}

    LockOwner* owner;
    LockSpace space;
    std::array<LockRangeSet, 3> by_mode;
    /// For each mode, the memory below which an escalation that was futile is not tried again.
    std::array<std::size_t, 3> postponed_until{};
    bool is_indexed = false;  // See LockManager::Queue.
    std::vector<std::pair<LockMode, Interval>> index_entries;
  };

  [[nodiscard]] const Holding* holding(LockSpace space) const;
  [[nodiscard]] Holding* holding(LockSpace space);
  /// Brings by_space_ up to date. Call it after each addition to holdings_.
  void index_holdings();

  TransactionId id_;
  std::list<Holding> holdings_;
  std::unordered_map<LockSpace, Holding*, SpaceHash> by_space_;  // Empty while there are few.
  std::optional<btree::DeleteTracker> deletes_;
  std::optional<LockRequest> brief_;
  LockNameBuffer brief_keys_;
  std::optional<LockRequest> awaited_;
  FastPathTableLocks::Ticket fast_path_;
  bool has_claim_ = false;  // Whether it has a claim open in the FastPathTableLocks.
  bool is_victim_ = false;
  bool is_background_ = false;
  std::condition_variable wake_;
  std::function<Status()> interrupt_check_;
};

struct LockCounters {
  std::uint64_t waits = 0;
  std::uint64_t waiting = 0;  ///< The owners that are waiting now.
  std::uint64_t deadlocks = 0;
  std::uint64_t escalations = 0;
  std::uint64_t comparisons = 0;  ///< How often a request was compared with a holding.
};

/// Thread-safe. acquire() and acquire_each() may wait, so their caller must hold no page latch. All
/// other functions may be called under latches.
class LockManager {
 public:
  /// Once a holding's locks in one mode take this much memory, its next request escalates them.
  static constexpr std::size_t default_escalation_bytes = std::size_t{4} << 20;
  /// See LockOwner::holds_many().
  static constexpr std::size_t many_locks = 8192;

  /// For tests. No transaction may be open.
  void set_escalation_bytes(std::size_t bytes) { escalation_bytes_ = bytes; }

  /// Whether another owner holds a lock that conflicts. `owner` may be null.
  [[nodiscard]] bool conflicts(const LockOwner* owner, const LockRequest& request) const;
  /// Whether anyone holds or awaits any lock in the space.
  [[nodiscard]] bool is_in_use(LockSpace space) const;
  /// Whether everyone who has a shared lock on `name` has one on `other` too.
  [[nodiscard]] bool sharers_also_hold(LockSpace space, const LockName& name,
                                       const LockName& other) const;
  /// Takes a lock for the rest of the transaction, if that needs no wait.
  [[nodiscard]] bool try_acquire(LockOwner& owner, const LockRequest& request);
  /// Takes a lock, waiting for up to `timeout` before it gives ErrorCode::lock_timeout. If the wait
  /// would close a cycle, the youngest transaction in it gets ErrorCode::deadlock at once, and must
  /// roll back.
  [[nodiscard]] Status acquire(LockOwner& owner, const LockRequest& request, LockDuration duration,
                               std::chrono::milliseconds timeout);
  /// Like acquire() for each name in turn, until the transaction ends, but it takes the mutex once
  /// for many names. The space must not be relation_names.
  [[nodiscard]] Status acquire_each(LockOwner& owner, LockSpace space, LockMode mode,
                                    std::span<const LockName> names,
                                    std::chrono::milliseconds timeout);
  void release_brief(LockOwner& owner);
  void release_all(LockOwner& owner);

  /// Whether any open transaction has locked a gap. If none has, inserts skip their gap checks.
  [[nodiscard]] bool any_gap_locked() const { return gap_holdings_.load() > 0; }
  [[nodiscard]] LockCounters counters() const;

 private:
  using Holding = LockOwner::Holding;
  /// A request is compared with each of `holdings`, which is fastest while they are few. Once they
  /// are many, the locks of further owners go into `index` instead. A holding is in one or the
  /// other, never both.
  struct Queue {
    std::vector<Holding*> holdings;
    std::unique_ptr<std::array<IntervalIndex<Holding>, 3>> index;  // By mode.
    std::size_t indexed_holdings = 0;
    std::vector<LockOwner*> waiters;  // Oldest first.
  };

  [[nodiscard]] bool is_due_to_escalate(const Holding& holding, LockMode mode) const;
  /// Escalates the owner's locks in this space and mode, if that is due. If they can neither be
  /// escalated nor be left to grow, it returns the range that other owners must leave first. That
  /// points into the owner's locks. The caller does not hold mutex_.
  [[nodiscard]] std::optional<LockName> escalate(LockOwner& owner, LockSpace space, LockMode mode);
  /// Like acquire(), but always goes to the queue, and does not escalate.
  [[nodiscard]] Status acquire_in_queue(LockOwner& owner, const LockRequest& request,
                                        LockDuration duration, std::chrono::milliseconds timeout);
  [[nodiscard]] static bool stands_in_the_way(const Holding& holding, const LockRequest& request);
  /// Returns the owners whose locks in the FastPathTableLocks conflict with the request.
  [[nodiscard]] std::vector<LockOwner*> fast_path_conflicts(const LockRequest& request) const;
  /// Grants names from the front of the list to an existing holding, until one would need a wait or
  /// an escalation. Returns how many it granted, which may be none.
  [[nodiscard]] std::size_t grant_uncontested(LockOwner& owner, LockSpace space, LockMode mode,
                                              std::span<const LockName> names);
  // All of these need mutex_.
  /// Whether `test` is true of any holding that conflicts with the request, other than that of
  /// `asker`, which may be null. It may be called more than once for the same holding.
  template <class Test>
  bool any_in_the_way(const Queue& queue, const LockOwner* asker, const LockRequest& request,
                      const Test& test) const;
  [[nodiscard]] bool is_held_by_another(const Queue& queue, const LockOwner* owner,
                                        const LockRequest& request) const;
  /// Tells the plan of every lock of other owners that conflicts with `mode`.
  void contest(EscalationPlan& plan, const Queue& queue, const Holding& own, LockMode mode) const;
  [[nodiscard]] Holding& add_holding(LockOwner& owner, LockSpace space);
  /// Call this before granting a lock to an indexed holding.
  static void enter_in_index(Queue& queue, Holding& holding, const LockRequest& request);
  /// Moves an indexed holding to the list.
  static void move_to_list(Queue& queue, Holding& holding);
  static void take_out_of_index(Queue& queue, Holding& holding);
  /// If the request could conflict with fast-path locks, opens a claim so that no more are granted.
  /// Call it before the first look at the request's blockers.
  void announce(LockOwner& owner, const LockRequest& request);
  [[nodiscard]] bool is_blocking(const LockOwner& owner, const LockRequest& theirs) const;
  /// Returns the owners that the request must wait for, which are its edges in the waits-for graph:
  /// conflicting holders, and earlier conflicting waiters that `owner` is not blocking.
  [[nodiscard]] std::vector<LockOwner*> blockers(const LockOwner& owner,
                                                 const LockRequest& request) const;
  void grant(LockOwner& owner, const LockRequest& request, LockDuration duration);
  void drop_brief(LockOwner& owner);
  [[nodiscard]] Status wait(std::unique_lock<std::mutex>& lock, LockOwner& owner,
                            const LockRequest& request, std::chrono::milliseconds timeout);
  /// Returns the owners on a cycle through `start`, or none. The search is depth-first, and ignores
  /// victims, because they are about to release their locks.
  [[nodiscard]] std::vector<LockOwner*> find_cycle(LockOwner& start) const;
  /// Whether the request has blockers, all of which are background owners.
  [[nodiscard]] bool awaits_only_background(const LockOwner& owner,
                                            const LockRequest& request) const;
  /// Wakes the waiters that are no longer blocked, and drops the queue if it is empty.
  void review(LockSpace space);

  FastPathTableLocks fast_path_;
  std::size_t escalation_bytes_ = default_escalation_bytes;
  alignas(cache_line) mutable std::mutex mutex_;
  std::unordered_map<LockSpace, Queue, SpaceHash> queues_;
  std::atomic<std::size_t> gap_holdings_ = 0;
  mutable LockCounters counters_;
};

}  // namespace espalier::engine
