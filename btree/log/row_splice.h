#pragma once

#include <vector>

#include "btree/log/ref_count_deltas.h"
#include "btree/page/row_page.h"

namespace espalier::btree {

/// Puts one row into a page where the page lies, by moving its bytes apart. The page ends up with
/// the cells, bounds and size that join_rows() would give it without narrowing, for much less work.
///
/// A plan is refused if the row does not fit, or would change what parts a column has, as its first
/// NULL does. join_rows() then has the last word. Each object makes one plan.
class RowSplice {
 public:
  /// `row` is a checked row page.
  RowSplice(PageId table, const char* page, std::string_view row);

  [[nodiscard]] bool plan_append();
  [[nodiscard]] bool plan_replacement();

  // These follow a plan that was not refused, while the page is as it was.
  [[nodiscard]] std::span<const RefCountDelta> counts() const { return counts_; }
  void apply(char* page) const;

 private:
  /// Some bytes of the page give way to the next so many of new_bytes_.
  struct Edit {
    std::uint16_t at;
    std::uint16_t removed;
    std::uint16_t added;
  };

  /// A column of the row.
  struct NewCell {
    std::uint8_t flags;
    std::optional<std::int64_t> number{};
    std::int64_t tag = tag::number;
    std::string_view bytes{};
  };

  [[nodiscard]] bool plan_columns();
  void plan_column(std::uint32_t number);
  /// Returns the run as it was.
  [[nodiscard]] PackedColumn plan_packed_column(std::optional<std::int64_t> number);
  void rescale(std::string_view stored, const PackedColumn& packed, const Bounds& bounds,
               std::int64_t number);
  void plan_strings(const PackedColumn& tags, std::string_view bytes);
  [[nodiscard]] NewCell read_new_cell();
  [[nodiscard]] std::int64_t read_constant();
  void replace(std::string_view old, std::string_view bytes);
  void replace_with_varint(std::string_view old, std::uint64_t number);
  /// Refuses the plan unless the page would have room for this many more new bytes.
  [[nodiscard]] bool has_room(std::size_t bytes);
  void add_edit(std::string_view old, std::size_t added);

  PageId table_;
  const char* page_;
  RowPageHeader header_;  // The page's.
  RowPageHeader row_header_;
  RowPlace place_;
  ByteReader columns_;  // The page's. Whatever refuses the plan fails this.
  ByteReader row_columns_;
  std::size_t replaced_ = 0;  // How many rows give way: none or one.
  std::vector<Edit> edits_;   // In the order of the page.
  std::vector<RefCountDelta> counts_;
  std::size_t added_ = 0;
  std::size_t removed_ = 0;
  ScratchPage new_bytes_;
};

}  // namespace espalier::btree
