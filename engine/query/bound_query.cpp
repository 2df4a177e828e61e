#include "engine/query/bound_query.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::engine {

Result<BoundQuery> BoundQuery::bind(RelationPtr table, std::vector<std::size_t> columns,
                                    std::span<const Filter> filters, const Execution& execution) {
  std::vector<Clause> clauses = TRY(bind_filters(*table, filters));
  std::vector<Condition> conditions;
  for (const Clause& clause : clauses) {
    for (const Condition& condition : clause) columns.push_back(condition.column);
    if (clause.size() == 1 && clause.front().has_ranges()) conditions.push_back(clause.front());
  }
  std::ranges::sort(columns);
  columns.erase(std::ranges::unique(columns).begin(), columns.end());
  const Kernels& kernels = best_kernels();
  return BoundQuery{std::move(table),      std::move(columns), std::move(clauses),
                    std::move(conditions), execution,          &kernels};
}

}  // namespace espalier::engine
