// Lists the leaves of a table in order, each with its summary (btree/page/page_summary.h), without
// reading any leaf from the file. The list comes from the branches. The summary comes from the page
// if it is cached, and otherwise from the store, which has one for most pages of a format-2 file.
//
// Locks. Using a summary is reading the leaf's rows: an evicted page can hold uncommitted rows, and
// a transaction that skips a page relies on what it holds just as one that reads it does. So the
// caller passes the locker that it would pass to RowCopy::read_next(). The rows are then locked
// through Locker::try_read_stored() while the leaf cannot change. If the locker refuses, the leaf
// is listed without a summary, and reading it in the usual way does the waiting. Beyond that, the
// caller needs only what any scan needs, such as its lock on the table and against later appends.
//
// A summary describes the leaf at the moment when it was listed, and stays true for as long as the
// locks keep it so. It knows nothing of old versions of rows. A locker that reads those must
// therefore refuse any range that has some.
#pragma once

#include <optional>
#include <vector>

#include "btree/page/summary_list.h"
#include "btree/tree/descent.h"

namespace espalier::btree {

struct ListedLeaf {
  /// A hint for reading ahead. The page may be split or freed at any time, so read by `rows`.
  PageId page = no_page;
  /// The part of the requested range that belongs to this leaf. These parts leave no gaps.
  RowRange rows;
  /// Empty if the leaf must be read. A summary is of the whole leaf, which at either end of the
  /// range may have rows outside `rows`. Those are not locked.
  std::optional<PageSummary> summary{};

  /// How many live rows the leaf has within `rows`, if the summary tells.
  [[nodiscard]] std::optional<std::size_t> live_rows() const;
};

/// For one thread, which holds no latch. Keep it for a whole scan, because it decodes the stored
/// summaries some hundreds at a time.
class LeafSummaries {
 public:
  /// Which leaves get summaries. Summarizing a cached leaf costs about as much as reading it.
  enum class Scope : bool { all_leaves, uncached_leaves };

  explicit LeafSummaries(TreeRef tree, Scope scope = Scope::all_leaves)
      : tree_(tree), scope_(scope) {}

  /// Lists the next leaves of the range, and narrows the range to what is left. It lists at least
  /// one and at most `most`, and none only once the range is empty. `locker` may be null if no
  /// thread is changing the table, or if the summaries serve only as hints.
  [[nodiscard]] Result<std::vector<ListedLeaf>> next(RowRange& range, Locker* locker,
                                                     std::size_t most);

 private:
  /// Lists children of one branch. It stops early at a leaf whose stored summary has yet to be read
  /// from the file, and returns that leaf, or otherwise no_page.
  [[nodiscard]] Result<PageId> list_children(RowRange& range, Locker* locker, std::size_t most,
                                             std::vector<ListedLeaf>& leaves);
  /// Gives the leaf its summary, if it can have one. Returns false if that needs I/O first. The
  /// caller holds the latch of the leaf's parent.
  [[nodiscard]] bool find_summary(ListedLeaf& leaf, Locker* locker);

  TreeRef tree_;
  Scope scope_;
  SummaryDecoder decoder_;
};

}  // namespace espalier::btree
