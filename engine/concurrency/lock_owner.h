// Lock requests, and the locks that one transaction has. lock_manager.h defines the terms.
#pragma once

#include <array>
#include <condition_variable>
#include <functional>
#include <list>
#include <optional>
#include <unordered_map>
#include <vector>

#include "btree/log/log_record.h"
#include "btree/tree/delete_tracker.h"
#include "engine/catalog/definition.h"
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

struct HoldingShard;
struct LockQueue;

/// All the locks that one owner has in one space.
struct LockHolding {
  /// Every transaction makes one, and this is much faster than aggregate initialization.
  LockHolding(LockOwner* of_owner, LockSpace in_space) : owner(of_owner), space(in_space) {}

  [[nodiscard]] LockRangeSet& in(LockMode mode) { return by_mode[std::to_underlying(mode)]; }
  [[nodiscard]] const LockRangeSet& in(LockMode mode) const {
    return by_mode[std::to_underlying(mode)];
  }
  /// Whether it has this lock, or a stronger one.
  [[nodiscard]] bool covers(const LockRequest& request) const {
    return in(LockMode::exclusive).contains(request.names) ||
           (request.mode != LockMode::exclusive && in(request.mode).contains(request.names));
  }

  LockOwner* owner;
  LockSpace space;
  /// Null while the holding is local. Reading it takes the mutex of the lock manager or of the
  /// owner's shard, because LocalHoldings::gather() may set it.
  LockQueue* queue = nullptr;
  bool is_indexed = false;  ///< See LockQueue.
  std::array<LockRangeSet, 3> by_mode;
  /// For each mode, the memory below which an escalation that was futile is not tried again.
  std::array<std::size_t, 3> postponed_until{};
  std::vector<std::pair<LockMode, Interval>> index_entries;
};

/// The locks of one transaction. LockManager::release_all() must be called before it is destroyed.
class LockOwner {
 public:
  /// See holds_many().
  static constexpr std::size_t many_locks = 8192;

  /// Of the owners in a deadlock, the one with the highest `birth` is the victim.
  explicit LockOwner(std::uint64_t birth) : birth_(birth) {}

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
  friend class LocalHoldings;

  [[nodiscard]] const LockHolding* holding(LockSpace space) const;
  [[nodiscard]] LockHolding* holding(LockSpace space);
  /// Takes over a list of one new holding.
  void adopt(std::list<LockHolding>& fresh);

  std::uint64_t birth_;
  std::list<LockHolding> holdings_;
  std::unordered_map<LockSpace, LockHolding*, SpaceHash> by_space_;  // Empty while there are few.
  std::optional<btree::DeleteTracker> deletes_;
  std::optional<LockRequest> brief_;
  LockNameBuffer brief_keys_;
  std::optional<LockRequest> awaited_;
  FastPathTableLocks::Ticket fast_path_;
  HoldingShard* shard_ = nullptr;  // Where its local holdings are listed, if it has had any.
  bool has_claim_ = false;         // Whether it has a claim open in the FastPathTableLocks.
  bool is_victim_ = false;
  bool is_background_ = false;
  std::condition_variable wake_;
  std::function<Status()> interrupt_check_;
};

/// The holdings and the waiting owners of one space. The lock manager's mutex guards it.
///
/// A request is compared with each of `holdings`, which is fastest while they are few. Once they
/// are many, the locks of further owners go into `index` instead. A holding is in one or the other,
/// never both.
struct LockQueue {
  [[nodiscard]] std::size_t holders() const { return holdings.size() + indexed_holdings; }
  [[nodiscard]] bool is_idle() const { return holders() == 0 && waiters.empty(); }

  std::vector<LockHolding*> holdings;
  std::unique_ptr<std::array<IntervalIndex<LockHolding>, 3>> index;  ///< By mode.
  std::size_t indexed_holdings = 0;
  std::vector<LockOwner*> waiters;  ///< Oldest first.
};

}  // namespace espalier::engine
