#pragma once

#include "engine/query/clause.h"

namespace espalier::engine {

/// A query whose column names and filters have been resolved against its table. All the query's
/// threads share it, and none modifies it.
struct BoundQuery {
  /// `columns` lists the columns that the caller will read from the rows that pass.
  [[nodiscard]] static Result<BoundQuery> bind(RelationPtr table, std::vector<std::size_t> columns,
                                               std::span<const Filter> filters,
                                               const Execution& execution);

  RelationPtr table;
  /// Every column that is read or tested, in ascending order.
  std::vector<std::size_t> columns;
  /// A row must pass every clause.
  std::vector<Clause> clauses;
  /// The conditions that are clauses by themselves, and so can bound an index.
  std::vector<Condition> conditions;
  Execution execution;
  const Kernels* kernels;
};

}  // namespace espalier::engine
