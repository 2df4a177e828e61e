// Changes to the reference counts of dictionary values, collected in memory.
//
// A value's reference count is the number of times that cells hold its id, as their value, their
// template or one of their words. It includes the cells of deleted rows that have not been purged.
// The true count is the count stored in the dictionary plus the *delta* kept here. To *flush* a
// delta is to add it to the stored count and subtract it here, which one flush_count record does
// atomically.
//
// apply() adjusts the deltas in the same step as it changes a row page, and each checkpoint saves
// them. Redo and undo therefore need no records for counts, and writers that share a value take no
// lock on it and write no dictionary page.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <vector>

#include "base/stored_layout.h"
#include "btree/page/row_page.h"

namespace espalier::btree {

struct ColumnId {
  PageId table = no_page;
  std::uint32_t column = 0;
  friend auto operator<=>(const ColumnId&, const ColumnId&) = default;
};
STORED_SIZE(ColumnId, 8);
STORED_FIELD(ColumnId, table, 0, 4);
STORED_FIELD(ColumnId, column, 4, 4);

struct RefCountDelta {
  ColumnId column;
  std::int64_t id = 0;
  std::int64_t delta = 0;
};
STORED_SIZE(RefCountDelta, 24);
STORED_FIELD(RefCountDelta, column, 0, 8);
STORED_FIELD(RefCountDelta, id, 8, 8);
STORED_FIELD(RefCountDelta, delta, 16, 8);

/// An id stays listed until it is flushed, even with a delta of zero, so that a value which has no
/// references is always noticed. Thread-safe, and may be used with page latches held.
class RefCountDeltas {
 public:
  /// Adds `sign`, which is 1 or -1, for each dictionary reference in `count` rows from `first`.
  void add_rows(PageId table, const RowPage& page, std::size_t first, std::size_t count, int sign);
  void add(std::span<const RefCountDelta> counts);
  void add(const RefCountDelta& count) { add({&count, 1}); }
  /// Subtracts a delta that has been added to the stored count, and removes the id if that leaves
  /// zero.
  void note_flushed(const RefCountDelta& count);
  /// Drops the deltas of this column and of all later columns of its table.
  void forget(ColumnId first);

  [[nodiscard]] std::size_t size() const { return size_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::optional<std::int64_t> find(ColumnId column, std::int64_t id) const;
  /// Returns the columns that have deltas.
  [[nodiscard]] std::vector<ColumnId> columns() const;
  /// Returns a column's deltas in order of id.
  [[nodiscard]] std::vector<RefCountDelta> list(ColumnId column) const;

  void save(std::string& out) const;
  void restore(ByteReader& in);

 private:
  /// A hash table from id to delta, with linear probing. An id of zero marks an empty cell.
  class Deltas {
   public:
    struct Cell {
      std::int64_t id = 0;
      std::int64_t delta = 0;
    };
    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] std::int64_t& operator[](std::int64_t id);
    [[nodiscard]] const Cell* find(std::int64_t id) const;
    void erase(std::int64_t id);
    [[nodiscard]] std::vector<Cell> sorted() const;

   private:
    [[nodiscard]] std::size_t home_slot(std::int64_t id) const;
    [[nodiscard]] std::size_t probe(std::int64_t id) const;
    void grow();

    std::vector<Cell> cells_{16};
    int shift_ = 60;
    std::size_t size_ = 0;
  };

  static void add_words(std::span<const VariableIndex::Run> runs, int sign, Deltas& deltas);

  mutable std::mutex mutex_;
  std::map<ColumnId, Deltas> columns_;
  std::atomic<std::size_t> size_ = 0;
  CellBuffer buffer_;
};

}  // namespace espalier::btree
