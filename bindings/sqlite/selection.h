// Translates SQLite's constraints into the filters of a scan. SQLite compares values of different
// types by its rules of affinity. Where a filter cannot reproduce the outcome, the constraint is
// weakened or left out, and SQLite's own test removes the extra rows.

#pragma once

#include <espalier/query.h>

#include <span>
#include <vector>

#include "bindings/sqlite/plan.h"

namespace espalier::sqlite {

/// A range of row ids and filters that select every row that satisfies the terms, and possibly
/// more.
struct Selection {
  [[nodiscard]] bool is_empty() const { return rows.first > rows.last; }
  /// Returns a range of the index's keys that includes all the selected rows.
  [[nodiscard]] KeyRange keys_in(const Index& index, const Schema& schema) const;

  RowRange rows{};
  std::vector<Filter> filters;
  bool keep_pages = true;  ///< See Execution.
};

/// If `in_outer_join` is set, the terms that are unsafe there are left out (see sql_text.h).
[[nodiscard]] Result<Selection> select_rows(const VirtualTable& table, std::span<const Term> terms,
                                            std::span<sqlite3_value* const> operands,
                                            bool in_outer_join);

}  // namespace espalier::sqlite
