// Evaluates one Condition on the column of a row page.
//
// judge() first tries to decide a whole page from the column's minimum and maximum. If it cannot,
// narrow() tests the rows in one of two ways. A condition that is a few numeric ranges is compared
// directly. Any other is evaluated once for each distinct dictionary id or small number, and the
// verdict (pass or fail) is cached in an array indexed by that number. Ids too large for the array
// are cached in a hash map. Strings stored in the row are evaluated every time, and so are
// templated cells, unless a search for a text rules them in or out first (template_search.h).

#pragma once

#include <unordered_map>

#include "engine/query/cell_reader.h"
#include "engine/query/condition.h"
#include "engine/query/template_search.h"

namespace espalier::engine {

/// Not thread-safe. It must not outlive its transaction, because cached verdicts refer to
/// dictionary ids, which are stable only that long.
class ColumnFilter {
 public:
  ColumnFilter(const Relation& table, const Condition& condition, const Kernels& kernels);

  /// Returns whether none or all of the page's rows pass, or `some` if its bounds cannot tell.
  [[nodiscard]] Result<Coverage> judge(const btree::RowPage& page);
  /// Clears the flags of the rows that fail. keep[0] belongs to the row at position `first`.
  [[nodiscard]] Status narrow(const btree::RowPage& page, std::size_t first,
                              std::span<std::uint8_t> keep);

 private:
  [[nodiscard]] Result<Coverage> judge_values(const btree::PageColumn& column);
  /// Whether the numbers that a condition tests are just those of the column's packed column, and
  /// that is short (see kernels.h).
  [[nodiscard]] bool can_test_planes(const btree::PageColumn& column) const;
  [[nodiscard]] Status narrow_by_planes(const encoding::PackedColumn& numbers, std::size_t first,
                                        std::span<std::uint8_t> keep);
  /// `keep_range(range, inside)` does what the kernel of that name does.
  void keep_ranges(const auto& keep_range, std::span<std::uint8_t> keep) const;
  /// With `templates_passed`, the templated cells that are still kept are known to pass.
  [[nodiscard]] Status keep_passing(const ColumnCells& cells, bool templates_passed,
                                    std::span<std::uint8_t> keep);
  /// `number` is the dictionary id of a text or blob, or the stored number of a fixed-size value.
  [[nodiscard]] Result<bool> passes(std::int64_t number);
  [[nodiscard]] Result<bool> id_passes(std::int64_t id);
  /// Caches a verdict in verdicts_. Returns false if the number is negative or too large for it.
  bool remember(std::int64_t number, bool passed);

  const Relation* table_;
  const Condition* condition_;
  const Kernels* kernels_;
  bool holds_bytes_;
  bool has_dictionary_;
  /// Whether rows are compared with the condition's ranges instead of using cached verdicts.
  bool by_ranges_;
  CellReader reader_;
  std::optional<TemplateSearch> templates_;  // If the condition has a search.
  std::vector<std::uint8_t> verdicts_;
  std::unordered_map<std::int64_t, bool> far_verdicts_;
  std::uint64_t evaluations_ = 0;
  std::string value_;
};

}  // namespace espalier::engine
