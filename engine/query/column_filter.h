#pragma once

#include <unordered_map>

#include "engine/query/cell_reader.h"
#include "engine/query/condition.h"

namespace espalier::engine {

/// Applies one condition to page after page, and remembers its verdict on each dictionary id and
/// small number. An id keeps its meaning only until the transaction ends. For one thread.
class ColumnFilter {
 public:
  ColumnFilter(const Relation& table, const Condition& condition, const Kernels& kernels);

  /// What the page's least and greatest values say.
  [[nodiscard]] Result<Coverage> judge(const btree::RowPage& page);
  /// Takes the rows that fail out of `keep`, which starts at the row `first`.
  [[nodiscard]] Status narrow(const btree::RowPage& page, std::size_t first,
                              std::span<std::uint8_t> keep);

 private:
  [[nodiscard]] Result<Coverage> judge_values(const btree::PageColumn& column);
  void keep_ranges(const ColumnCells& cells, std::span<std::uint8_t> keep) const;
  [[nodiscard]] Status keep_passing(const ColumnCells& cells, std::span<std::uint8_t> keep);
  /// Of the id of a text or blob, or the number of a fixed-size value.
  [[nodiscard]] Result<bool> passes(std::int64_t number);
  [[nodiscard]] Result<bool> id_passes(std::int64_t id);
  /// Returns false if the number is too far out for the table.
  bool remember(std::int64_t number, bool passed);

  const Relation* table_;
  const Condition* condition_;
  const Kernels* kernels_;
  bool holds_bytes_;
  bool has_dictionary_;
  bool by_ranges_;  // Whether comparing with each range is quicker than a table of verdicts.
  CellReader reader_;
  std::vector<std::uint8_t> verdicts_;
  std::unordered_map<std::int64_t, bool> far_verdicts_;
  std::uint64_t evaluations_ = 0;
  std::string value_;
};

}  // namespace espalier::engine
