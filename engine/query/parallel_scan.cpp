#include "engine/query/parallel_scan.h"

#include "base/first_failure.h"
#include "base/thread/helper_thread.h"
#include "base/thread/processors.h"

namespace espalier::engine {
namespace {

constexpr std::size_t pieces_per_round = 4096;

/// Serializes the workers' calls to the transaction's locker, and reports `lock_timeout` instead of
/// waiting.
class ImpatientLocker final : public btree::Locker {
 public:
  explicit ImpatientLocker(btree::Locker& locker) : locker_(locker) {}

  [[nodiscard]] const btree::Snapshot* snapshot() const override { return locker_.snapshot(); }
  bool try_read(RowRange rows, wal::Lsn stamp) override {
    const std::scoped_lock lock(mutex_);
    return locker_.try_read(rows, stamp);
  }
  bool try_read_stored(RowRange rows, wal::Lsn stamp) override {
    const std::scoped_lock lock(mutex_);
    return locker_.try_read_stored(rows, stamp);
  }
  Status wait() override { return fail(ErrorCode::lock_timeout, "a row is locked"); }

  // A scan of rows never calls the remaining functions.
  bool try_read(std::string_view /*key*/, wal::Lsn /*stamp*/) override { return false; }
  bool try_append(RowRange /*rows*/) override { return false; }
  [[nodiscard]] bool guards_gaps() const override { return false; }
  bool try_guard_gap(Previous /*previous*/) override { return false; }
  [[nodiscard]] bool gaps_are_guarded() const override { return true; }
  bool try_insert(Previous /*previous*/, std::string_view /*key*/) override { return false; }

 private:
  btree::Locker& locker_;
  std::mutex mutex_;
};

}  // namespace

Status share_out(std::size_t workers, std::size_t tasks,
                 const std::function<Status(std::size_t worker, std::size_t task)>& run) {
  std::atomic<std::size_t> next = 0;
  FirstFailure failure;
  std::vector<std::exception_ptr> thrown(workers);
  const auto work = [&](std::size_t worker) {
    try {
      for (std::size_t task = next++; task < tasks; task = next++) {
        if (!failure.watch(run(worker, task))) next = tasks;
      }
    } catch (...) {
      thrown[worker] = std::current_exception();
      next = tasks;
    }
  };
  {
    std::deque<HelperThread> helpers;
    for (std::size_t worker = 1; worker < workers; ++worker) {
      // If there are no more threads, those that did start will take all the tasks.
      if (!helpers.emplace_back([&work, worker] { work(worker); }).has_started()) break;
    }
    work(0);
  }
  for (const std::exception_ptr& exception : thrown) {
    if (exception) std::rethrow_exception(exception);
  }
  return failure.status();
}

ParallelScan::ParallelScan(TransactionImpl& txn, const BoundQuery& query)
    : txn_(txn),
      query_(query),
      locker_(txn.locks(), query.table->definition.root),
      piece_pages_(txn.tree_store().pool().read_ahead_pages()) {
  finders_.emplace_back(txn.tree_store(), query);
}

std::size_t ParallelScan::size() {
  if (size_ == 0) {
    const unsigned asked = query_.execution.threads;
    size_ =
        std::clamp<std::size_t>(asked != 0 ? asked : usable_processors(), 1,
                                std::min(max_workers, txn_.tree_store().pool().room_for_scans()));
  }
  return size_;
}

Result<std::vector<ScanRange>> ParallelScan::cut(RowRange rows, std::size_t most) {
  const btree::TreeRef tree = txn_.tree(query_.table->definition.root);
  std::vector<ScanRange> pieces;
  while (rows.first <= rows.last && pieces.size() < most) {
    const RowId last =
        std::min(rows.last, TRY(btree::last_id_of_leaves(tree, rows.first, piece_pages_)));
    pieces.push_back({{rows.first, last}});
    rows.first = last + 1;
  }
  return pieces;
}

Status ParallelScan::read(std::span<ScanRange> pieces, const Visitor& visit) {
  const std::size_t workers = std::clamp<std::size_t>(pieces.size(), 1, size());
  while (finders_.size() < workers) {
    finders_.emplace_back(txn_.tree_store(), query_, finders_.size());
  }
  ImpatientLocker locker(locker_);
  return share_out(workers, pieces.size(), [&](std::size_t worker, std::size_t piece) -> Status {
    finders_[worker].begin_pass(counter_);
    for (FoundRows found; !pieces[piece].empty();) {
      if (worker == 0) TRY(txn_.check_interrupt());
      const Status status = finders_[worker].pass_page(pieces[piece], locker, found);
      if (!status) return status.error().code() == ErrorCode::lock_timeout ? Status() : status;
      if (!found.offsets.empty()) TRY(visit(worker, piece, found));
    }
    return {};
  });
}

Status ParallelScan::read_all(ScanRange left, const Visitor& visit) {
  // Threads gain nothing while summaries decide, because each would decode the same ones.
  finders_.front().begin_pass(counter_);
  TRY(finders_.front().pass_over_leaves(left, locker_));
  while (!left.empty() && !left.listed) {
    std::vector<ScanRange> pieces = TRY(cut(left.rows, pieces_per_round));
    if (pieces.size() == 1 || size() == 1) break;
    left.rows.first = pieces.back().rows.last + 1;
    TRY(read_all(pieces, visit));
  }
  return read_alone(left, visit);
}

Status ParallelScan::read_all(std::span<ScanRange> pieces, const Visitor& visit) {
  if (pieces.size() > 1 && size() > 1) TRY(read(pieces, visit));
  // Workers stop at locked rows. This thread, which may wait for locks, reads what they left.
  for (const ScanRange& left : pieces) TRY(read_alone(left, visit));
  return {};
}

Status ParallelScan::read_alone(ScanRange left, const Visitor& visit) {
  if (left.empty()) return {};
  finders_.front().begin_pass(counter_);
  for (FoundRows found; !left.empty();) {
    TRY(txn_.check_interrupt());
    TRY(finders_.front().pass_page(left, locker_, found));
    if (!found.offsets.empty()) TRY(visit(0, 0, found));
  }
  return {};
}

QueryReport ParallelScan::report() const {
  QueryReport report;
  for (const RowFinder& finder : finders_) finder.add_to(report);
  return report;
}

}  // namespace espalier::engine
