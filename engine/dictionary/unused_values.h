#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <utility>

#include "btree/log/ref_count_deltas.h"

namespace espalier::engine {

/// What all the dictionaries of a database know about their unused values. Thread-safe.
class UnusedValues {
 public:
  /// Values whose count has come to zero, and which reclaim has not yet looked at. Those from
  /// before the database was opened are not included.
  [[nodiscard]] std::atomic<std::uint64_t>& listed() { return listed_; }
  /// Values that will be removed once some open transactions have ended.
  [[nodiscard]] std::atomic<std::uint64_t>& marked() { return marked_; }

  /// Asks reclaim to look at this column's dictionary in its next round.
  void add_column(btree::ColumnId column) {
    const std::scoped_lock lock(mutex_);
    columns_.insert(column);
  }
  [[nodiscard]] std::set<btree::ColumnId> take_columns() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(columns_, {});
  }

 private:
  std::atomic<std::uint64_t> listed_ = 0;
  std::atomic<std::uint64_t> marked_ = 0;
  std::mutex mutex_;
  std::set<btree::ColumnId> columns_;
};

}  // namespace espalier::engine
