// The interfaces through which trees use transaction locks, which the engine implements. A *gap* is
// the space between two neighbouring keys, and is guarded by a lock on the key before it.
#pragma once

#include <espalier/table.h>

#include <optional>
#include <string_view>

#include "btree/page/page_header.h"
#include "btree/tree/delete_tracker.h"
#include "wal/log_format.h"

namespace espalier::btree {

class Snapshot;

/// Takes one transaction's locks in one tree. The tree calls the try_ methods while it holds
/// latches, so they never wait. After a refusal the tree releases its latches, calls wait(), and
/// restarts.
class Locker {
 public:
  /// A key in the tree, or nothing for the sentinel before the first.
  using Previous = std::optional<std::string_view>;

  Locker() = default;
  Locker(const Locker&) = delete;
  Locker& operator=(const Locker&) = delete;
  virtual ~Locker() = default;

  /// If this is not null, the tree shows its keys and rows as this snapshot sees them, and every
  /// read is granted. A locker that wraps another must pass this on.
  [[nodiscard]] virtual const Snapshot* snapshot() const = 0;

  /// `page_lsn` is the log position of the leaf's last change. If that is older than every open
  /// transaction's first write, the leaf holds only committed data, and a lock may be unnecessary.
  [[nodiscard]] virtual bool try_read(std::string_view key, wal::Lsn page_lsn) = 0;
  [[nodiscard]] virtual bool try_read(RowRange rows, wal::Lsn page_lsn) = 0;
  /// Like try_read(), for a reader that will bypass the leaf in the cache: it takes the rows from
  /// the stored page, or skips them because of a summary. Every such path asks here first. After a
  /// refusal the caller does not wait(), but reads the leaf with RowCopy.
  [[nodiscard]] virtual bool try_read_stored(RowRange rows, wal::Lsn page_lsn) {
    return try_read(rows, page_lsn);
  }
  /// Whether the entries of a leaf from `first` to `last`, and the gaps after them, may be read as
  /// they are and without further calls. It may lock them all to that end. After a refusal the
  /// caller does not wait, but asks for one key at a time.
  [[nodiscard]] virtual bool try_read_all(std::string_view /*first*/, std::string_view /*last*/,
                                          wal::Lsn /*page_lsn*/) {
    return false;
  }
  [[nodiscard]] virtual bool try_append(RowRange rows) = 0;

  /// Whether this transaction must keep new keys out of the gaps that it reads.
  [[nodiscard]] virtual bool guards_gaps() const = 0;
  [[nodiscard]] virtual bool try_guard_gap(Previous previous) = 0;
  /// Whether any transaction may be guarding a gap. If none is, an insert need not call
  /// try_insert().
  [[nodiscard]] virtual bool gaps_are_guarded() const = 0;
  [[nodiscard]] virtual bool try_insert(Previous previous, std::string_view key) = 0;

  /// Waits for the lock that was refused last.
  [[nodiscard]] virtual Status wait() = 0;

  /// Null unless this locker acts for a transaction, on that transaction's own thread.
  [[nodiscard]] virtual DeleteTracker* deletes() { return nullptr; }
  /// That transaction's dead ranges in this tree. See DeleteTracker::dead_ranges().
  [[nodiscard]] virtual DeadRanges* dead_ranges(bool /*create*/) { return nullptr; }
};

/// Tells a purge, which belongs to no transaction, which delete marks it must keep.
class LockProbe {
 public:
  LockProbe() = default;
  LockProbe(const LockProbe&) = delete;
  LockProbe& operator=(const LockProbe&) = delete;
  virtual ~LockProbe() = default;

  // None of these waits.
  /// False only if is_locked() would be false for every key of the leaf.
  [[nodiscard]] virtual bool may_have_locks(PageId /*tree*/, const char* /*leaf*/) const {
    return true;
  }
  /// Whether any transaction is writing this key of this leaf, or guards the gap after it.
  [[nodiscard]] virtual bool is_locked(PageId tree, const PageHeader& leaf,
                                       std::string_view key) const = 0;
  /// Whether a locked key may be purged all the same: nobody is writing it, and whoever guards its
  /// gap also guards that of `survivor`, into which it would be joined.
  [[nodiscard]] virtual bool is_covered_by(PageId /*tree*/, const PageHeader& /*leaf*/,
                                           std::string_view /*key*/,
                                           Locker::Previous /*survivor*/) const {
    return false;
  }
};

}  // namespace espalier::btree
