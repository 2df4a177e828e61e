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
//
// The changes of single rows are first summed in a table for each processor, so that writers on
// different processors share nothing here. Those tables are *absorbed* into the main one before
// anything reads it, and when they grow large.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <vector>

#include "base/prefetch.h"
#include "base/stored_layout.h"
#include "base/thread/per_processor.h"
#include "base/thread/shard_mutex.h"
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
  struct Cell {
    std::int64_t id = 0;
    std::int64_t delta = 0;
  };
  /// All the deltas of one moment. They are sorted only when they are saved, which holds up nobody.
  struct Copy {
    std::vector<std::pair<ColumnId, std::vector<Cell>>> columns;
    void save(std::string& out) &&;
  };

  /// Adds `sign`, which is 1 or -1, for each dictionary reference in `count` rows from `first`.
  void add_rows(PageId table, const RowPage& page, std::size_t first, std::size_t count, int sign);
  void add(std::span<const RefCountDelta> counts);
  void add(const RefCountDelta& count) { add({&count, 1}); }
  /// Subtracts a delta that has been added to the stored count, and removes the id if that leaves
  /// zero.
  void note_flushed(const RefCountDelta& count);
  /// Drops the deltas of this column and of all later columns of its table.
  void forget(ColumnId first);

  /// Takes no mutex, but may count an id once for each processor that has lately changed it.
  [[nodiscard]] std::size_t size() const { return size_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t exact_size() const;
  [[nodiscard]] std::optional<std::int64_t> find(ColumnId column, std::int64_t id) const;
  /// Returns the columns that have deltas.
  [[nodiscard]] std::vector<ColumnId> columns() const;
  /// Returns a column's deltas, as they were at one moment, in order of id.
  [[nodiscard]] std::vector<RefCountDelta> list(ColumnId column) const;

  [[nodiscard]] Copy copy() const;
  /// Reads what Copy::save() wrote.
  void restore(ByteReader& in);

 private:
  /// A hash table from id to delta, with linear probing. An id of zero marks an empty cell.
  class Deltas {
   public:
    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] std::int64_t& operator[](std::int64_t id);
    [[nodiscard]] const Cell* find(std::int64_t id) const;
    void erase(std::int64_t id);
    void reserve(std::size_t ids) {
      while (ids > cells_.size() / 2) grow();
    }
    /// In no particular order.
    [[nodiscard]] std::vector<Cell> cells() const;

   private:
    [[nodiscard]] std::size_t home_slot(std::int64_t id) const;
    [[nodiscard]] std::size_t probe(std::int64_t id) const;
    void grow();

    std::vector<Cell> cells_{16};
    int shift_ = 60;
    std::size_t size_ = 0;
  };

  using Columns = std::map<ColumnId, Deltas>;
  struct Shard {
    ShardMutex mutex;  // Taken after mutex_.
    Columns columns;
    std::atomic<std::size_t> size = 0;  // It is changed under the mutex.
  };

  static void add_words(std::span<const VariableIndex::Run> runs, int sign, Deltas& deltas);
  /// Returns whether the id is new to the table.
  static bool add_to(Deltas& deltas, Cell change);
  /// The caller holds mutex_ and the shard's mutex.
  void absorb(Shard& shard) const;
  /// Takes mutex_, and absorbs every shard in turn.
  [[nodiscard]] std::unique_lock<std::mutex> lock_and_absorb() const;
  /// The same, but takes the shards as they are at one moment. Otherwise it could find a -1 in one
  /// without the +1 that came before it in another, and a flush would take a count below zero.
  [[nodiscard]] std::unique_lock<std::mutex> lock_and_absorb_at_once() const;

  // Absorbing changes only where the deltas are kept, so const functions may do it.
  mutable PerProcessor<Shard> shards_;
  mutable std::atomic<std::size_t> size_ = 0;  // The ids in columns_ and in each shard.
  alignas(cache_line) mutable std::mutex mutex_;
  mutable Columns columns_;
  CellBuffer buffer_;
};

}  // namespace espalier::btree
