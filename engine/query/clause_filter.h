#pragma once

#include "engine/query/column_filter.h"

namespace espalier::engine {

/// Evaluates one Clause on row pages. It has the contracts of ColumnFilter.
class ClauseFilter {
 public:
  ClauseFilter(const Relation& table, std::span<const Condition> clause, const Kernels& kernels);

  [[nodiscard]] Result<Coverage> judge(const btree::RowPage& page);
  /// judge() must just have returned `some` for this page.
  [[nodiscard]] Status narrow(const btree::RowPage& page, std::size_t first,
                              std::span<std::uint8_t> keep);

 private:
  std::vector<ColumnFilter> filters_;
  std::vector<ColumnFilter*> undecided_;
  std::vector<std::uint8_t> failed_;  // The rows that have failed each condition so far.
  std::vector<std::uint8_t> trial_;
};

}  // namespace espalier::engine
