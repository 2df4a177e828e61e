// Trees of row pages. No latch is held on entry to any of these, or on return.
#pragma once

#include "btree/page/row_page_builder.h"
#include "btree/tree/descent.h"

namespace espalier::btree {

/// Some rows of a leaf, copied so that they can be read at leisure.
class RowCopy {
 public:
  /// From now on only these columns are copied. Their numbers ascend, and outlive the reads.
  void restrict_to(std::span<const std::size_t> columns) { columns_ = columns; }

  [[nodiscard]] const RowPage& page() const { return *page_; }
  [[nodiscard]] PageId leaf() const { return leaf_; }
  /// The positions in page() of the rows that were asked for, deleted ones included.
  [[nodiscard]] std::size_t first() const { return first_; }
  [[nodiscard]] std::size_t count() const { return count_; }

  /// Copies the first leaf that has rows in the range, and narrows the range to what is left.
  /// Returns false if there is no such leaf.
  [[nodiscard]] Result<bool> read_next(TreeRef tree, RowRange& range, Locker* locker);
  /// Copies the leaf of the first of some ascending ids. Returns how many of them, at least one,
  /// it has locked or found absent. Rows between them are copied too, but are not locked.
  [[nodiscard]] Result<std::size_t> read_listed(TreeRef tree, std::span<const RowId> ids,
                                                Locker* locker);

 private:
  /// Releases the leaf that has just been copied, whose `rows` are locked, and purges it if it
  /// starts with many delete marks. Returns whether it has only marks, which the transaction then
  /// remembers.
  [[nodiscard]] bool leave(TreeRef tree, LatchedPage leaf, RowRange rows, Locker* locker) const;
  const RowPage& copy(const LatchedPage& leaf, const char* next = nullptr);

  std::optional<std::span<const std::size_t>> columns_;
  std::unique_ptr<ScratchPage> bytes_ = std::make_unique_for_overwrite<ScratchPage>();
  std::optional<RowPage> page_;
  PageId leaf_ = no_page;
  std::size_t first_ = 0;
  std::size_t count_ = 0;
};

/// The cells of one row, as far as its page has columns. Nothing if it is not there, or is deleted.
[[nodiscard]] Result<std::optional<std::vector<Cell>>> read_row(TreeRef tree, RowId id,
                                                                Locker* locker);

/// Appends rows, a log record for each page, and adds the ids that they get to `ids`.
[[nodiscard]] Status append_rows(TreeRef tree, const WriteContext& context, const NewRows& rows,
                                 std::vector<RowRange>& ids);
/// The same for one row, and much faster for it.
[[nodiscard]] Result<RowId> append_row(TreeRef tree, const WriteContext& context,
                                       std::span<const CellView> cells);
/// The id that the next row would get.
[[nodiscard]] Result<RowId> next_row_id(TreeRef tree);
/// That of the first row, which may be marked as deleted.
[[nodiscard]] Result<std::optional<RowId>> first_row_id(TreeRef tree);
/// The last id that some leaves cover: that of `first` and those after it, or as many of them as
/// share its parent. It reads no leaf but the root.
[[nodiscard]] Result<RowId> last_id_of_leaves(TreeRef tree, RowId first, std::size_t leaves);

// Those who change rows have locked them already.
/// Returns false if the row is not there, or is deleted.
[[nodiscard]] Result<bool> replace_row(TreeRef tree, const WriteContext& context, RowId id,
                                       std::span<const CellView> cells);
/// As replace_row(), given a checked row page of that one row.
[[nodiscard]] Result<bool> restore_row(TreeRef tree, const WriteContext& context,
                                       std::string_view row);
/// Sets or clears the delete marks in a range. Returns how many changed.
[[nodiscard]] Result<std::uint64_t> mark_rows(TreeRef tree, const WriteContext& context,
                                              RowRange range, bool deleted);
/// Takes off the start of a range those rows that the locker's transaction knows to be deleted.
void skip_dead_rows(RowRange& range, Locker& locker);
/// Marks and purges rows at once, so that an append that is undone leaves no reference behind.
[[nodiscard]] Status remove_rows(TreeRef tree, const WriteContext& context, RowRange range);

}  // namespace espalier::btree
