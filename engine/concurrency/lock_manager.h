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
// times the usual memory does the owner wait for the others to leave. An owner that has escalated,
// is alone in its space and goes on to higher keys extends its last range over them at once.
//
// Waiting is first come, first served: a request waits for conflicting holders, and for earlier
// waiters that conflict with it. It overtakes a waiter that its own locks are blocking, since
// waiting behind that one would be a needless deadlock. Each owner that starts to wait searches the
// waits-for graph, and the youngest transaction in any cycle is made the victim.
//
// One mutex guards all queues and the holdings in them. An owner's locks are changed only by its
// own thread, so that thread may read them without it. Two kinds of request usually bypass the
// mutex: shared locks on the names of tables (see FastPathTableLocks), and locks in a space that
// has only readers or only appenders (see LocalHoldings).
#pragma once

#include <atomic>
#include <chrono>
#include <mutex>
#include <span>

#include "base/prefetch.h"
#include "engine/concurrency/escalation_plan.h"
#include "engine/concurrency/local_holdings.h"

namespace espalier::engine {

enum class LockDuration : bool {
  /// Held until release_brief(), or until a later acquire() goes to the queue. An owner has at most
  /// one such lock.
  brief,
  transaction,
};

struct LockCounters {
  std::uint64_t waits = 0;
  std::uint64_t waiting = 0;  ///< The owners that are waiting now.
  std::uint64_t deadlocks = 0;
  std::uint64_t escalations = 0;
  std::uint64_t gathers = 0;      ///< How often a space has lost its bias. See LocalHoldings.
  std::uint64_t comparisons = 0;  ///< How often a request was compared with a holding.
};

/// Thread-safe. acquire() and acquire_each() may wait, so their caller must hold no page latch. All
/// other functions may be called under latches.
class LockManager {
 public:
  /// Once a holding's locks in one mode take this much memory, its next request escalates them.
  static constexpr std::size_t default_escalation_bytes = std::size_t{4} << 20;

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
  using Holding = LockHolding;
  using Queue = LockQueue;

  /// Takes a lock for the rest of the transaction if the owner has it already, or if that needs no
  /// escalation, and nobody waits in its space or stands in its way. This is the usual case.
  [[nodiscard]] bool grant_at_once(LockOwner& owner, const LockRequest& request);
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
  /// Grants names from the front of the list, until one would need a wait or an escalation. Returns
  /// how many it granted, which may be none. The space must not be relation_names.
  [[nodiscard]] std::size_t grant_uncontested(LockOwner& owner, LockSpace space, LockMode mode,
                                              std::span<const LockName> names);
  // All of these need mutex_.
  /// Makes the queue if there is none, and may drop other queues that are idle.
  [[nodiscard]] Queue& queue_of(LockSpace space) const;
  /// Brings the space's local holdings to its queue, if one of them could conflict with the mode or
  /// is the asker's own. It must come before each new search of the queue. `asker` may be null.
  void gather(LockSpace space, LockMode mode, const LockOwner* asker = nullptr) const;
  /// Counts a grant towards a bias, and biases the space if that is earned and safe.
  void consider_bias(const Queue& queue, LockSpace space, LockMode mode);
  /// Whether `test` is true of any holding that conflicts with the request, other than that of
  /// `asker`, which may be null. It may be called more than once for the same holding.
  template <class Test>
  bool any_in_the_way(const Queue& queue, const LockOwner* asker, const LockRequest& request,
                      const Test& test) const;
  [[nodiscard]] bool is_held_by_another(const Queue& queue, const LockOwner* owner,
                                        const LockRequest& request) const;
  /// Tells the plan of every lock of other owners that conflicts with `mode`.
  void contest(EscalationPlan& plan, const Queue& queue, const Holding& own, LockMode mode) const;
  [[nodiscard]] Holding& add_holding(LockOwner& owner, LockSpace space, Queue& queue);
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
  /// Wakes the waiters that are no longer blocked. It may drop the queue if that is idle.
  void review(LockSpace space);

  FastPathTableLocks fast_path_;
  std::size_t escalation_bytes_ = default_escalation_bytes;
  alignas(cache_line) std::atomic<std::size_t> gap_holdings_ = 0;
  // Even a look at the locks may gather a space, which changes only where its holdings are listed.
  alignas(cache_line) mutable LocalHoldings local_;
  mutable std::unordered_map<LockSpace, Queue, SpaceHash> queues_;
  alignas(cache_line) mutable std::mutex mutex_;
  mutable LockCounters counters_;
};

}  // namespace espalier::engine
