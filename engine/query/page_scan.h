// Finds the pages of a query in row id order, for a caller that takes them over several statements.
//
// It starts by reading one page at a time, so that a short scan starts no threads. After enough
// pages it reads ahead in parallel, by about as many pages as it has read, and queues the filtered
// pages. A write by its own transaction may make those copies stale, so the caller then restarts
// it.

#pragma once

#include "engine/query/access_path.h"
#include "engine/query/parallel_scan.h"

namespace espalier::engine {

/// Every call but report() must be made within a statement.
class PageScan {
 public:
  /// The query must outlive the scan.
  PageScan(TransactionImpl& txn, const BoundQuery& query)
      : txn_(txn), query_(query), path_(txn, query), parallel_scan_(txn, query) {}

  [[nodiscard]] Status open(RowRange rows);
  /// Whether the transaction has written since the scan was opened or restarted.
  [[nodiscard]] bool is_stale() const { return last_write() != last_write_; }
  /// Forgets what was read ahead, and goes on from the row `first`.
  [[nodiscard]] Status restart(RowId first);

  [[nodiscard]] bool at_end() const { return ahead_.empty() && left_.empty(); }
  /// Takes one step, which may leave `found` with no rows. The scan must not be at its end, and
  /// `found` must not have been moved from.
  [[nodiscard]] Status advance(FoundRows& found);

  /// The most threads that the query may use.
  [[nodiscard]] std::size_t threads() { return parallel_scan_.size(); }
  [[nodiscard]] QueryReport report() const;

 private:
  [[nodiscard]] wal::Lsn last_write() const { return txn_.write_context().undo_chain->last; }
  [[nodiscard]] Status look_ahead(std::size_t most);

  TransactionImpl& txn_;
  const BoundQuery& query_;
  AccessPath path_;
  ParallelScan parallel_scan_;
  std::deque<FoundRows> ahead_;
  std::vector<FoundRows> spare_;  // Their memory is reused, because fresh pages are slow to fault.
  ScanRange left_;                // What follows the pages in ahead_.
  wal::Lsn last_write_ = 0;
  std::size_t pages_undisturbed_ = 0;
};

}  // namespace espalier::engine
