// Appends or replaces one row by editing a row page in place.
//
// A row page is stored column by column (see row_page.h), so one row has a byte in each byte plane
// of each column. Rebuilding the page with join_rows() for a single row is slow. A *splice* first
// makes a plan, which is a list of edits of the form "replace these bytes with those", and then
// applies it by moving each span of unchanged bytes at most once.
//
// The page must end up with exactly the cells, bounds and size that join_rows() would give it
// without narrowing, because the size decides what later log records find room for.
//
// The caller holds the page's exclusive latch from planning until the plan has been applied.
#pragma once

#include <vector>

#include "btree/log/ref_count_deltas.h"
#include "btree/page/row_page.h"

namespace espalier::btree {

/// Each object makes one plan. A plan is refused if the row does not fit, or if it would change
/// which parts a column has, as a column's first NULL does. The caller then falls back on
/// join_rows().
class RowSplice {
 public:
  /// `row` is a row page of one row, which we built or which has passed RowPage::checked().
  RowSplice(PageId table, const char* page, std::string_view row);

  /// These return false if the plan is refused. They do not change the page.
  [[nodiscard]] bool plan_append();
  [[nodiscard]] bool plan_replacement();

  // These may be called only after a plan has succeeded, and before the page changes. counts()
  // gives the reference count deltas that go with the edit.
  [[nodiscard]] std::span<const RefCountDelta> counts() const { return counts_; }
  void apply(char* page) const;

 private:
  /// Replaces `removed` bytes at offset `at` of the page with the next `added` bytes of new_bytes_.
  struct Edit {
    std::uint16_t at;
    std::uint16_t removed;
    std::uint16_t added;
  };

  /// One cell of the new row.
  struct NewCell {
    std::uint8_t flags;
    std::optional<std::int64_t> number{};
    std::int64_t tag = tag::number;
    std::string_view bytes{};
    std::string_view variables{};  // A block of one row.
  };

  [[nodiscard]] bool plan_columns();
  void plan_column(std::uint32_t number);
  /// Plans putting a number into the page's next packed column, and returns that column as it was.
  [[nodiscard]] PackedColumn plan_packed_column(std::optional<std::int64_t> number);
  /// Plans rewriting a whole packed column, because the number changes its minimum, step or width.
  void rescale(std::string_view stored, const PackedColumn& packed, const Bounds& bounds,
               std::int64_t number);
  void plan_strings(const PackedColumn& tags, std::string_view bytes);
  /// `column` is the page's, as far as it has been read.
  void plan_variables(ColumnId id, const PageColumn& column, const NewCell& cell);
  void count_words(ColumnId column, const encoding::VariableGroup& group, std::size_t rank,
                   int sign);
  [[nodiscard]] NewCell read_new_cell();
  [[nodiscard]] std::int64_t read_constant();
  void replace(std::string_view old, std::string_view bytes);
  void replace_with_varint(std::string_view old, std::uint64_t number);
  /// Refuses the plan unless new_bytes_ has room for this many more bytes.
  [[nodiscard]] bool has_room(std::size_t bytes);
  void add_edit(std::string_view old, std::size_t added);

  PageId table_;
  const char* page_;
  RowPageHeader header_;  // The header of the page.
  RowPageHeader row_header_;
  RowPlace place_;
  // Reads the page's columns. A plan is refused by putting this reader into its failed state.
  ByteReader columns_;
  ByteReader row_columns_;
  std::size_t replaced_ = 0;  // One for a replacement, zero for an append.
  std::vector<Edit> edits_;   // In ascending order of offset.
  std::vector<RefCountDelta> counts_;
  std::size_t added_ = 0;
  std::size_t removed_ = 0;
  ScratchPage new_bytes_;
};

}  // namespace espalier::btree
