// One reader's view of the trees, as they were committed at one moment. version_store.h states the
// visibility rules, and why they hold.
#pragma once

#include <atomic>
#include <map>
#include <string>
#include <vector>

#include "btree/log/log_record.h"

namespace espalier::btree {

class VersionStore;

/// Writers are numbered in the order in which they end, by commit or by rollback.
using EndNumber = std::uint64_t;

/// Says which changes a snapshot sees.
struct Viewpoint {
  /// The snapshot sees the writers with this number or a lower one.
  EndNumber last_seen = 0;
  /// Every change that the snapshot does not see was logged at or after this position.
  wal::Lsn first_unseen = 0;
};

/// What writers that a snapshot does not see have done to a range of rows.
struct RowChanges {
  struct Replaced {
    RowId id;
    std::string old_row;  ///< A row page of one row.
  };

  // Each list ascends, and its ranges neither overlap nor touch.
  std::vector<RowRange> appended;
  std::vector<RowRange> deleted;
  std::vector<Replaced> replaced;

  /// Whether the snapshot sees a row that is in its leaf, given the row's delete mark there.
  [[nodiscard]] bool shows(RowId id, bool is_marked) const;
};

/// Thread-safe, and its functions may be called with page latches held.
///
/// Each question is about a page that the caller has latched or has already copied. It must not be
/// asked before the page is read, because a writer could change the page in between.
class Snapshot {
 public:
  /// Registers the snapshot, which may be used once VersionStore::fix_viewpoint() has been called.
  /// The caller holds VersionStore::lock_for_start().
  explicit Snapshot(VersionStore& store);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;
  /// Frees the versions that only this snapshot needed. No latch may be held.
  ~Snapshot();

  /// Whether the snapshot has lost its old versions to the memory limit. From then on the answers
  /// below may be wrong, so a reader must check this after it has read, and before it uses what it
  /// has read.
  [[nodiscard]] bool has_failed() const { return failed_; }
  [[nodiscard]] Status status() const;

  /// Whether a leaf that was last changed at `page_lsn` is certain to be just as the snapshot sees
  /// it. This takes no mutex, so ask it first.
  [[nodiscard]] bool sees_all_of(wal::Lsn page_lsn) const {
    return page_lsn < viewpoint_.first_unseen;
  }
  /// Whether any of these rows has a version that matters to this snapshot. If none has, then the
  /// pages, images and summaries of the range that were read before this call show exactly what the
  /// snapshot sees. It is true after a failure.
  [[nodiscard]] bool has_versions(PageId tree, RowRange rows) const;
  /// The same for the keys from `first` to `last`, both included.
  [[nodiscard]] bool has_versions(PageId tree, std::string_view first, std::string_view last) const;

  /// Returns the entry that the snapshot sees for a key whose leaf holds `current`. An old value is
  /// copied into `buffer`.
  [[nodiscard]] Entry entry(PageId tree, std::string_view key, Entry current,
                            std::string& buffer) const;
  /// Gives an error if the snapshot has failed.
  [[nodiscard]] Result<RowChanges> row_changes(PageId tree, RowRange rows) const;

 private:
  friend class VersionStore;

  // These two need the store's mutex.
  /// Returns a number past all row ids if the table has no cutoff.
  [[nodiscard]] RowId cutoff(PageId tree) const;
  /// Like VersionIndex::unseen_ranges(), with the rows from the cutoff on.
  [[nodiscard]] RowChanges unseen_ranges(PageId tree, RowRange rows) const;

  VersionStore& store_;
  Viewpoint viewpoint_;
  std::map<PageId, RowId> cutoffs_;  // By table. The store's mutex guards it.
  std::uint64_t limit_passed_ = 0;   // It is set before failed_.
  std::atomic<bool> failed_ = false;
};

}  // namespace espalier::btree
