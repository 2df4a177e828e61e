// SQLite's comparisons, with their mixed types and affinities, as the filters of a scan.
#pragma once

#include <espalier/query.h>

#include <span>
#include <vector>

#include "bindings/sqlite/plan.h"

namespace espalier::sqlite {

/// Every row that can satisfy some terms, and perhaps a few more.
struct Selection {
  [[nodiscard]] bool is_empty() const { return rows.first > rows.last; }
  /// The part of an index that holds all of these rows.
  [[nodiscard]] KeyRange keys_in(const Index& index, const Schema& schema) const;

  RowRange rows{};
  std::vector<Filter> filters;
};

/// With `in_outer_join`, it leaves out the terms that are unsafe there.
[[nodiscard]] Result<Selection> select_rows(const VirtualTable& table, std::span<const Term> terms,
                                            std::span<sqlite3_value* const> operands,
                                            bool in_outer_join);

}  // namespace espalier::sqlite
