// A sort has one column. So where the time is in two, a first sort finds how many of the latest
// rows each date has, and each of those dates is then sorted by the time of day.
#include "engine/query/latest.h"

#include "engine/query/clause.h"
#include "engine/query/sorting.h"

namespace espalier::engine {
namespace {

/// Sorts by a column that need not be among those that `visit` is given.
Result<QueryReport> sort_latest_by(TransactionImpl& txn, const RelationPtr& table,
                                   const std::string& column, SortOptions options,
                                   const RowVisitor& visit) {
  std::vector<std::string>& columns = options.scan.columns;
  const std::size_t shown = columns.size();
  options.order_by = static_cast<std::size_t>(std::ranges::find(columns, column) - columns.begin());
  if (options.order_by == shown) columns.push_back(column);
  const auto give = [&](std::span<const Value> row) { return visit(row.first(shown)); };
  return sort_rows(txn, table, options, give, {.later_rows_first = true});
}

}  // namespace

Result<QueryReport> latest_rows(TransactionImpl& txn, const RelationPtr& table,
                                const LatestOptions& options, const RowVisitor& visit) {
  const TimeColumns& time = options.time;
  TRY(BoundTime::bind(table->definition, time.column, time.time_of_day));
  SortOptions sort{.scan = {.rows = options.rows,
                            .columns = options.columns,
                            .filters = options.filters,
                            .execution = options.execution},
                   .descending = true,
                   .limit = options.limit,
                   .memory_bytes = options.memory_bytes};
  if (options.columns.empty()) {
    for (const auto& defined : table->definition.columns) {
      sort.scan.columns.push_back(defined.column.name);
    }
  }
  sort.scan.filters.push_back(Filter::is_not_null(time.column));
  if (time.time_of_day.empty()) return sort_latest_by(txn, table, time.column, sort, visit);

  sort.scan.filters.push_back(Filter::is_not_null(time.time_of_day));
  SortOptions dates = sort;
  dates.scan.columns = {time.column};
  std::vector<std::pair<Value, std::size_t>> rows_by_date;
  QueryReport report = TRY(sort_rows(txn, table, dates, [&](std::span<const Value> row) {
    if (rows_by_date.empty() || rows_by_date.back().first != row[0]) {
      rows_by_date.emplace_back(row[0], 0);
    }
    ++rows_by_date.back().second;
    return Status();
  }));
  for (const auto& [date, rows] : rows_by_date) {
    SortOptions day = sort;
    day.limit = rows;
    day.scan.filters.push_back(Filter::where(time.column, Operator::equal, date));
    report.pages_read += TRY(sort_latest_by(txn, table, time.time_of_day, day, visit)).pages_read;
  }
  return report;
}

}  // namespace espalier::engine
