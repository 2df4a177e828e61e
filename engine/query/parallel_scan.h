// Scans a table on several threads on behalf of one transaction.
//
// The range of rows is cut into pieces, each a few consecutive leaves, and workers take pieces in
// order. Threads are started for each call to read() and have ended when it returns.
//
// A transaction can wait for only one lock at a time, so workers never wait for locks. A worker
// that is refused a lock leaves the rest of its piece unread. The transaction's own thread later
// reads that remainder with read_page(), which does wait.

#pragma once

#include <deque>

#include "engine/query/row_finder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Runs the tasks in order on `workers` threads, and starts no more after one fails or throws. The
/// caller's thread is worker 0.
[[nodiscard]] Status share_out(
    std::size_t workers, std::size_t tasks,
    const std::function<Status(std::size_t worker, std::size_t task)>& run);

class ParallelScan {
 public:
  /// Receives the rows of one page that passed, of which there is at least one, and may move from
  /// `found`. Several workers call it concurrently.
  using Visitor = std::function<Status(std::size_t worker, std::size_t piece, FoundRows& found)>;

  static constexpr std::size_t max_workers = 64;

  ParallelScan(TransactionImpl& txn, const BoundQuery& query);

  /// Reads all the rows, in no particular order, and on several threads if there are enough. The
  /// visitor's `piece` means nothing.
  [[nodiscard]] Status read_all(ScanRange left, const Visitor& visit);
  /// Like read_all(), for ranges that are each no longer than a piece.
  [[nodiscard]] Status read_all(std::span<ScanRange> pieces, const Visitor& visit);
  /// Like read_all(), but only on the caller's thread.
  [[nodiscard]] Status read_alone(ScanRange left, const Visitor& visit);
  /// From now on, leaves that the counter can count do not reach a visitor. It must outlive the
  /// reads.
  void count_with(const LeafCounter& counter) { counter_ = &counter; }
  /// For the caller's thread only.
  [[nodiscard]] btree::Locker& locker() { return locker_; }

  /// Reads one page on the caller's thread, which is worker 0, waiting for locks if necessary.
  [[nodiscard]] Status read_page(ScanRange& left, FoundRows& found) {
    TRY(txn_.check_interrupt());
    return finders_.front().read_page(left, locker_, found);
  }

  /// Returns the maximum number of workers.
  [[nodiscard]] std::size_t size();
  /// Returns the most workers that have run at once so far. A visitor may call this.
  [[nodiscard]] std::size_t workers_used() const { return finders_.size(); }
  /// A piece has as many pages as the cache reads ahead, so that no worker loads another's pages.
  [[nodiscard]] std::size_t piece_pages() const { return piece_pages_; }
  /// Cuts at most `most` consecutive pieces from the start of `rows`.
  [[nodiscard]] Result<std::vector<ScanRange>> cut(RowRange rows, std::size_t most);
  /// Reads the pieces in parallel, and shrinks each to the part that was not read. It returns, or
  /// rethrows a worker's exception, only after all workers have stopped.
  [[nodiscard]] Status read(std::span<ScanRange> pieces, const Visitor& visit);

  [[nodiscard]] QueryReport report() const;

 private:
  TransactionImpl& txn_;
  const BoundQuery& query_;
  TreeLocker locker_;
  const LeafCounter* counter_ = nullptr;
  std::size_t piece_pages_;
  std::size_t size_ = 0;  // Zero until size() first computes it.
  std::deque<RowFinder> finders_;
};

}  // namespace espalier::engine
