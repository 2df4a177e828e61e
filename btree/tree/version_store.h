// Keeps the old versions of keys and rows that snapshots need, in memory. Writers change pages in
// place, so a snapshot reads the current pages and reverses, in private copies, whatever it must
// not see. Nothing here is logged or stored.
//
// Terms
//  - A writer is a transaction that has changed something. It *ends* when its commit is as durable
//    as it asked for, or when its rollback is complete. It then gets the next end number.
//  - A snapshot *sees* exactly the writers that had ended when its viewpoint was fixed. All others
//    are *unseen*, whether they were open then or began later.
//  - A version says what a key or row was before one writer changed it (see version_index.h).
//  - A snapshot's *cutoff* in a table is a row that was appended after its viewpoint was fixed. Row
//    ids only ascend, so unseen writers appended that row and all after it.
//
// Visibility rules
//  - A key has the entry in its oldest unseen version. Without one, it has the entry in its leaf.
//  - A row does not exist if an unseen writer appended it. Otherwise it is live if it has no delete
//    mark, or if an unseen writer deleted it. Its cells are those in its oldest unseen version.
//    Without one, they are those in its leaf.
// The catalog is a tree and an index is a tree, so the first rule covers schema changes and index
// entries too.
//
// The rules give the state that the seen writers committed, because of four invariants.
//
//  1. Order. A writer locks what it changes, and ends before it releases its locks. So the writers
//     of one key or row end in the order of their changes, and a snapshot sees a prefix of them.
//     The first unseen one found the key as the last seen one left it. A rollback needs no special
//     case: it makes no versions, and restores just what the writer's versions already say.
//  2. Completeness. Every change by an unseen writer has a version by the time that a snapshot can
//     read the change. While any snapshot is open, each change is *recorded* under the exclusive
//     latch of its leaf. Changes that open writers made before recording began are *backfilled*
//     from their undo chains, before the viewpoint is fixed. Recording begins while page changes
//     are paused, so no change falls between the two. The one exception is an append that is a
//     writer's first change, which is all that most small transactions do. Cutoffs hide that from
//     the open snapshots, with no version and usually with no mutex. If the writer is still open
//     when it changes more, or when another snapshot starts, the append gets its version then.
//  3. Presence. Whatever a snapshot sees is still in its leaf, at least as a delete mark, so
//     readers find all keys and rows by walking the tree. A mark is protected by its writer's lock
//     until the writer ends, and from then on a purge asks whether any snapshot sees the entry. The
//     purge must ask about locks first. If the lock is free then the writer has ended, so every
//     snapshot that does not see it is already registered here.
//  4. Reachability. Old versions refer to dictionary values, large values and dropped trees. The
//     garbage collector keeps each of those until the transaction that made it garbage has ended,
//     and for that purpose a snapshot keeps all its unseen writers open. See
//     TransactionTable::oldest_open().
//
// A writer's versions are *retired* once every open snapshot sees it. When the versions that are
// not retired pass the memory limit, the oldest snapshot fails, and so retires those that only it
// needed. Retired versions are invisible to all, and are freed a few at a time.
//
// With no snapshot open, a change costs a writer one load of a flag. The versions of writers that
// are still open are kept, so that the next snapshot need backfill only what they have done since.
#pragma once

#include <array>
#include <atomic>
#include <list>
#include <mutex>

#include "base/prefetch.h"
#include "btree/tree/deferred_append.h"
#include "btree/tree/version_index.h"

namespace espalier::btree {

/// Thread-safe. Its mutex is taken after page latches, the checkpoint latch and the latch of the
/// list of writers, and is never held for long.
class VersionStore {
 public:
  static constexpr std::uint64_t default_limit = std::uint64_t{256} << 20;

  /// The records of an open writer that have no versions yet: those in its undo chain from `last`
  /// back to, but without, `recorded`.
  struct Gap {
    TransactionId writer = 0;
    wal::Lsn last = 0;
    wal::Lsn recorded = 0;
  };

  /// If the versions are past the new limit, the oldest snapshots fail at once.
  void set_limit(std::uint64_t bytes);
  [[nodiscard]] std::uint64_t limit() const;
  /// The memory of the versions that count against the limit.
  [[nodiscard]] std::uint64_t bytes() const;
  /// The memory of the retired versions that have yet to be freed.
  [[nodiscard]] std::uint64_t retired_bytes() const;

  // For writers.
  [[nodiscard]] bool is_recording() const { return recording_.load(std::memory_order_acquire); }
  /// Records a transaction's change. The caller holds the leaf's latch and the checkpoint latch.
  /// `deferred` is the transaction's own, and is empty before its first call.
  void record(const LogRecord& record, wal::Lsn lsn, std::optional<DeferredAppend>& deferred);
  /// Makes the writer's changes visible to later snapshots. It must come before the writer releases
  /// its locks, and must not run at the same time as find_gap(). It never throws.
  void note_end(TransactionId id);

  // The steps of starting a snapshot, in order. The caller holds lock_for_start() throughout, and
  // constructs the Snapshot first.
  [[nodiscard]] std::unique_lock<std::mutex> lock_for_start() {
    return std::unique_lock(start_mutex_);
  }
  /// False if another snapshot is open and no append has been deferred since it started. Only
  /// fix_viewpoint() is then left to do.
  [[nodiscard]] bool needs_backfill() const;
  /// The caller pauses page changes, calls find_gap() for each open writer with the end of its undo
  /// chain, and then calls start_recording() before it lets them resume.
  [[nodiscard]] std::optional<Gap> find_gap(TransactionId id, wal::Lsn last);
  void start_recording();
  /// Whether the gap must still be filled. It need not be once its writer has ended, for the new
  /// snapshot will then see the writer, nor once that snapshot has failed.
  [[nodiscard]] bool is_open(const Gap& gap) const;
  /// Adds the versions of a record from the gap. Returns is_open().
  [[nodiscard]] bool backfill(const Gap& gap, const LogRecord& record, wal::Lsn lsn);
  void close(const Gap& gap);
  /// No writer that is open now, or that begins later, may have a record before `first_unseen`.
  void fix_viewpoint(Snapshot& snapshot, wal::Lsn first_unseen);

  // For purges and the garbage collector.
  /// Whether any snapshot sees a live entry for a key that is delete-marked in its latched leaf.
  [[nodiscard]] bool needs_mark(PageId tree, std::string_view key) const;
  /// Returns the unseen appends and deletes in the rows of a latched leaf, for each snapshot that
  /// has unseen deletes there.
  [[nodiscard]] std::vector<RowChanges> unseen_deletes(PageId tree, RowRange rows) const;
  /// Whether the writer has versions that a snapshot does not see.
  [[nodiscard]] bool is_unseen(TransactionId id) const;
  /// Frees all retired versions, and releases the mutex often while it does. It never throws.
  void free_retired();

 private:
  friend class Snapshot;
  struct Writer : VersionIndex::Writer {
    TransactionId id = 0;
    /// Its records up to this position all have their versions.
    wal::Lsn recorded = 0;
    /// Some later records have none, so recording a new one does not advance `recorded`.
    bool has_gap = false;
  };
  using Writers = std::list<Writer>;

  void add(Snapshot& snapshot);
  void remove(Snapshot& snapshot);

  /// Hides appended rows from every snapshot by its cutoff. Returns false if one is starting.
  [[nodiscard]] bool cut_off(const DeferredAppend& append);

  // All of these need mutex_.
  [[nodiscard]] std::optional<Writers::iterator> find_open(TransactionId id) const;
  [[nodiscard]] Writers::iterator find_or_add(TransactionId id);
  void add_versions(Writer& writer, const LogRecord& record, wal::Lsn lsn,
                    const std::optional<DeferredAppend>& deferred = {});
  void enforce_limit();
  /// Retires the writers that every snapshot sees, and stops recording if there is no snapshot.
  void retire_unneeded();
  void retire_first(Writers& from);
  /// Frees about this many bytes of retired versions, and returns whether any are left.
  bool free_some(std::uint64_t bytes);

  // These three are changed under mutex_. Every writer reads them without it.
  alignas(cache_line) std::atomic<bool> recording_ = false;
  std::atomic<bool> has_open_writers_ = false;
  /// Some tables in which every snapshot has a cutoff, each in the slot that its id selects.
  std::array<std::atomic<PageId>, 61> cut_off_tables_{};

  alignas(cache_line) mutable std::mutex mutex_;  // Guards all below, but for start_mutex_.
  VersionIndex index_;
  std::vector<Snapshot*> snapshots_;  // Those that have not failed, oldest first.
  bool is_complete_ = false;  // Recording is on, and no open writer has a gap or a deferred append.
  bool is_starting_ = false;  // The newest snapshot's viewpoint has not been fixed.
  EndNumber last_end_ = 0;
  Writers open_;
  Writers ended_;    // In the order in which they ended.
  Writers retired_;  // Their end number is zero, so every snapshot sees them.
  std::map<TransactionId, Writers::iterator> by_id_;
  std::uint64_t limit_ = default_limit;
  std::uint64_t bytes_ = 0;
  std::uint64_t retired_bytes_ = 0;
  std::mutex start_mutex_;  // Taken before any latch.
};

}  // namespace espalier::btree
