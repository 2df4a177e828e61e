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

/// Changes to reference counts that have not yet been added to the stored counts.
///
/// A count is the number of cells that hold an id, in deleted rows too until they are purged. Each
/// change to a row page adjusts it here as part of the same change, so redo and undo need no
/// records of their own, and writers that share an id never wait for each other. An id stays
/// listed, even with a delta of zero, until it is flushed. Thread-safe.
class RefCountDeltas {
 public:
  /// Adds `sign` for each reference in `count` rows from `first`.
  void add_rows(PageId table, const RowPage& page, std::size_t first, std::size_t count, int sign);
  void add(std::span<const RefCountDelta> counts);
  void add(const RefCountDelta& count) { add({&count, 1}); }
  /// Subtracts what has been stored, and unlists the id if that leaves nothing.
  void note_flushed(const RefCountDelta& count);
  /// Drops the counts of this column and of all later ones in its table.
  void forget(ColumnId first);

  [[nodiscard]] std::size_t size() const { return size_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::optional<std::int64_t> find(ColumnId column, std::int64_t id) const;
  /// Those that have reference count deltas.
  [[nodiscard]] std::vector<ColumnId> columns() const;
  /// By id.
  [[nodiscard]] std::vector<RefCountDelta> list(ColumnId column) const;

  void save(std::string& out) const;
  void restore(ByteReader& in);

 private:
  /// A hash table from id, which is never zero, to delta.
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

  mutable std::mutex mutex_;
  std::map<ColumnId, Deltas> columns_;
  std::atomic<std::size_t> size_ = 0;
  CellBuffer buffer_;
};

}  // namespace espalier::btree
