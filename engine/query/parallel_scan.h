// Reading on several threads for one transaction.
//
// A transaction waits for one lock at a time, so no worker of a parallel scan waits for any. One
// that is refused a lock leaves the rest of its piece unread, for the transaction's own thread to
// wait for.
#pragma once

#include <deque>

#include "engine/query/row_finder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

class ParallelScan {
 public:
  /// Is given a page's rows, of which there is at least one, and may move them away.
  using Visitor = std::function<Status(std::size_t worker, std::size_t piece, FoundRows& found)>;

  ParallelScan(TransactionImpl& txn, const BoundQuery& query);

  /// Reads a page on the caller's thread, which is worker 0, and waits for its locks.
  [[nodiscard]] Status read_page(ScanRange& left, FoundRows& found) {
    return finders_.front().read_page(left, &locker_, found);
  }

  /// The most workers that it will have.
  [[nodiscard]] std::size_t size();
  /// A piece has as many pages as the cache reads ahead, so that no worker loads another's.
  [[nodiscard]] std::size_t piece_pages() const { return piece_pages_; }
  /// The first pieces of a range, in order.
  [[nodiscard]] Result<std::vector<ScanRange>> cut(RowRange rows, std::size_t most);
  /// Reads the pieces at once, and leaves of each what was not read. It returns, or passes on an
  /// exception, only after all workers have stopped.
  [[nodiscard]] Status read(std::span<ScanRange> pieces, const Visitor& visit);

  [[nodiscard]] QueryReport report() const;

 private:
  TransactionImpl& txn_;
  const BoundQuery& query_;
  TreeLocker locker_;
  std::size_t piece_pages_;
  std::size_t size_ = 0;  // Zero until it is asked for.
  std::deque<RowFinder> finders_;
};

}  // namespace espalier::engine
