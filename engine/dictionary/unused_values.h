#pragma once

#include <atomic>
#include <mutex>
#include <set>
#include <utility>

#include "btree/log/ref_count_deltas.h"

namespace espalier::engine {

/// Tells the garbage collector how many unused values a database's dictionaries have, and which of
/// them to visit. See dictionary.h for the terms. Thread-safe.
class UnusedValues {
 public:
  /// The number of values whose count has come to zero, and which no sweep has examined yet. Those
  /// from before the database was opened are not included.
  [[nodiscard]] std::atomic<std::uint64_t>& listed() { return listed_; }
  /// The number of marked values, which wait for open transactions to end.
  [[nodiscard]] std::atomic<std::uint64_t>& marked() { return marked_; }

  /// Asks the garbage collector to visit this column's dictionary in its next round.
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
