// Applies one table's retention rule, in passes over its row ids.
//
// A pass is made of steps, each a short transaction of its own. A step surveys some pages without
// locks, locks the runs of expired rows that it found, reads their times again, and erases those
// that have still expired. Rows are thus judged only by committed times that cannot change. A run
// is erased with one log record for each page, and the garbage collector then frees the pages.
//
// A step never waits for a lock, so it is in no deadlock: it leaves a locked run for the next pass.
// Transactions that need one of its locks wait for the step, whatever their lock timeout.
//
// The sweep remembers a lower bound for the times in each span of ids that it has surveyed, and a
// pass visits only new rows and the spans whose bound has expired. No bound is more than an hour
// ahead, so a row whose time has been changed is found within the hour.
#pragma once

#include <espalier/retention.h>

#include <map>

#include "engine/retention/expiry.h"

namespace espalier::engine {

/// For one thread at a time.
class TableSweep {
 public:
  explicit TableSweep(std::string table) : table_(std::move(table)) {}

  /// Whether a pass is under way, or the last one ended long enough ago.
  [[nodiscard]] bool is_due(Timestamp now) const;
  /// Takes a step, and returns whether the pass has more. It does nothing if the table has no rule
  /// in force. It gives ErrorCode::lock_timeout if the table is being altered, and not_found if it
  /// is gone. After any other error, the next step begins a new pass.
  [[nodiscard]] Result<bool> step(Engine& engine);

  /// The totals of all steps.
  [[nodiscard]] const RetentionReport& report() const { return report_; }
  /// The first row id that the pass has yet to look at.
  [[nodiscard]] RowId position() const { return position_; }

 private:
  /// A span reaches from its key in spans_ to the next key. The last has the rows not yet surveyed.
  struct Span {
    Timestamp earliest = Timestamp::min();
    bool quiet = false;  ///< See Expiry::Survey.
  };

  [[nodiscard]] Result<bool> work(const std::shared_ptr<TransactionImpl>& txn, Timestamp now);
  /// Advances position_ to the next span that is due, and returns the ids for this step. They are
  /// none if the pass is over.
  [[nodiscard]] Result<RowRange> next_rows(btree::TreeRef rows, Timestamp cutoff);
  /// Returns whether all the expired rows could be locked.
  [[nodiscard]] Result<bool> erase(TransactionImpl& txn, const RelationPtr& table,
                                   const Expiry& expiry, const Expiry::Survey& found);
  void record(RowRange rows, Span span);

  std::string table_;
  Definition definition_;  // What spans_ was found under.
  std::map<RowId, Span> spans_;
  RowId position_ = 1;
  // No pass starts between these two times, so that each has whole pages to erase.
  Timestamp rest_from_{};
  Timestamp rest_until_{};
  RetentionReport report_;
};

}  // namespace espalier::engine
