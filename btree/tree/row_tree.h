// Reading and writing the rows of a table. Its tree is keyed by row id, and its leaves are row
// pages (see row_page.h).
//
// Row ids only ascend, so every insert is an append to the last leaf. A delete sets a mark and
// leaves the cells in place until a purge, so undoing it only clears the mark.
//
// No latch may be held when these functions are called, and none is held when they return.
#pragma once

#include "btree/page/row_page_builder.h"
#include "btree/tree/descent.h"

namespace espalier::btree {

/// A private copy of a leaf, from which rows can be read without holding its latch. If the locker
/// has a snapshot, the rows that were asked for are as that sees them, and one leaf may then take
/// several reads.
class RowCopy {
 public:
  /// Makes later reads copy only these columns. The numbers must ascend, and must outlive the
  /// reads.
  void restrict_to(std::span<const std::size_t> columns) { columns_ = columns; }

  [[nodiscard]] const RowPage& page() const { return *page_; }
  [[nodiscard]] PageId leaf() const { return leaf_; }
  /// The positions in page() of the rows that were asked for, deleted ones included.
  [[nodiscard]] std::size_t first() const { return first_; }
  [[nodiscard]] std::size_t count() const { return count_; }

  /// Copies the first leaf that has rows in the range, and narrows the range to what is left.
  /// Returns false if there is no such leaf.
  [[nodiscard]] Result<bool> read_next(TreeRef tree, RowRange& range, Locker* locker);
  /// Copies the leaf that covers the first of some ascending ids. Returns how many of the ids, at
  /// least one, it has locked or found absent. Rows between them are copied too, but are not
  /// locked.
  [[nodiscard]] Result<std::size_t> read_listed(TreeRef tree, std::span<const RowId> ids,
                                                Locker* locker);

 private:
  friend class StoredLeaves;

  /// Releases the leaf that has just been copied, whose `rows` are locked, and asks for it to be
  /// purged if it has many delete marks and starts with one. Returns true if every row is marked
  /// and the transaction has recorded them as a dead range.
  [[nodiscard]] bool leave(TreeRef tree, LatchedPage leaf, RowRange rows, Locker* locker) const;
  const RowPage& copy(const LatchedPage& leaf, const char* next = nullptr);
  /// Releases the leaf, and copies these of its rows as the snapshot sees them. Returns the last id
  /// that the copy accounts for (see rewind_rows()).
  [[nodiscard]] Result<RowId> copy_rewound(TreeRef tree, LatchedPage leaf, RowRange rows,
                                           const Snapshot& snapshot);

  std::optional<std::span<const std::size_t>> columns_;
  std::unique_ptr<ScratchPage> bytes_ = std::make_unique_for_overwrite<ScratchPage>();
  std::optional<RowPage> page_;
  PageId leaf_ = no_page;
  std::size_t first_ = 0;
  std::size_t count_ = 0;
};

/// Returns the cells of one row, for as many columns as its page has. Returns nothing if the row is
/// absent or deleted.
[[nodiscard]] Result<std::optional<std::vector<Cell>>> read_row(TreeRef tree, RowId id,
                                                                Locker* locker);

/// Appends rows, with one log record for each page, and adds the ids that they get to `ids`.
[[nodiscard]] Status append_rows(TreeRef tree, const WriteContext& context, const NewRows& rows,
                                 std::vector<RowRange>& ids);
/// Appends one row and returns its id. It splices the row in, which is much faster for one row.
[[nodiscard]] Result<RowId> append_row(TreeRef tree, const WriteContext& context,
                                       std::span<const CellView> cells);
/// The id that the next row would get.
[[nodiscard]] Result<RowId> next_row_id(TreeRef tree);
/// The id of the first row, which may be delete-marked.
[[nodiscard]] Result<std::optional<RowId>> first_row_id(TreeRef tree);
/// Returns the last id that is covered by `leaves` consecutive leaves, starting with the one that
/// covers `first`. It stops early at the last child of their parent. It reads no leaf, unless the
/// root is one.
[[nodiscard]] Result<RowId> last_id_of_leaves(TreeRef tree, RowId first, std::size_t leaves);

// The caller of a function that changes rows has already locked them.
/// Returns false if the row is not there, or is deleted.
[[nodiscard]] Result<bool> replace_row(TreeRef tree, const WriteContext& context, RowId id,
                                       std::span<const CellView> cells);
/// Like replace_row(), but takes the row as a valid row page of one row.
[[nodiscard]] Result<bool> restore_row(TreeRef tree, const WriteContext& context,
                                       std::string_view row);
/// Sets or clears the delete marks in a range. Returns how many changed.
[[nodiscard]] Result<std::uint64_t> mark_rows(TreeRef tree, const WriteContext& context,
                                              RowRange range, bool deleted);
/// Advances the start of a range past rows that the locker's transaction knows to be deleted.
void skip_dead_rows(RowRange& range, Locker& locker);
/// Marks rows and purges them at once, so that undoing an append leaves no reference to a
/// dictionary behind.
[[nodiscard]] Status remove_rows(TreeRef tree, const WriteContext& context, RowRange range);

}  // namespace espalier::btree
