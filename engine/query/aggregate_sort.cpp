#include "engine/query/aggregate_sort.h"

#include "engine/query/access_path.h"
#include "engine/query/group_table.h"
#include "engine/query/parallel_scan.h"
#include "engine/query/scans.h"
#include "engine/query/top_k.h"

namespace espalier::engine {
namespace {

constexpr std::size_t pieces_per_round = 4096;
/// A scan of fewer pieces is not worth the cost of starting threads.
constexpr std::size_t min_pieces_for_parallel_scan = 4;

/// Hash aggregation. Each worker of the parallel scan fills a private GroupTable, and merges it
/// into the common one when it outgrows its share of the memory and when the round of pieces ends.
class Grouping {
 public:
  Grouping(TransactionImpl& txn, const BoundQuery& query, const AggregateOptions& options,
           GroupTable empty)
      : query_(query), options_(options), parallel_scan_(txn, query), common_(std::move(empty)) {}

  Status add(ScanRange left) {
    while (!left.empty() && !left.listed) {
      std::vector<ScanRange> pieces = TRY(parallel_scan_.cut(left.rows, pieces_per_round));
      if (pieces.size() < min_pieces_for_parallel_scan || parallel_scan_.size() == 1) break;
      left.rows.first = pieces.back().rows.last + 1;
      TRY(add_together(pieces));
      // Workers stop at locked rows. This thread, which may wait for locks, reads what they left.
      for (const ScanRange& refused : pieces) TRY(add_alone(refused));
    }
    return add_alone(left);
  }

  Result<GroupTable> finish() {
    if (!common_.needs_merging_by_value()) return std::move(common_);
    GroupTable merged = TRY(empty_table());
    TRY(merged.merge_by_value(common_));
    return merged;
  }

  [[nodiscard]] QueryReport report() const { return parallel_scan_.report(); }

 private:
  [[nodiscard]] Result<GroupTable> empty_table() const {
    return GroupTable::make(query_, options_);
  }

  Status add_alone(ScanRange left) {
    while (!left.empty()) {
      TRY(parallel_scan_.read_page(left, found_));
      if (found_.offsets.empty()) continue;
      TRY(common_.add(found_.selection()));
      TRY(common_.check_memory());
    }
    return {};
  }

  Status add_together(std::span<ScanRange> pieces) {
    std::vector<GroupTable> tables;
    while (tables.size() < parallel_scan_.size()) tables.push_back(TRY(empty_table()));
    const std::uint64_t share = options_.memory_bytes / (4 * tables.size());
    std::mutex common_mutex;
    TRY(parallel_scan_.read(pieces,
                            [&](std::size_t worker, std::size_t, FoundRows& found) -> Status {
                              GroupTable& own = tables[worker];
                              TRY(own.add(found.selection()));
                              if (own.memory_bytes() <= share) return {};
                              const GroupTable full = std::exchange(own, TRY(empty_table()));
                              const std::scoped_lock lock(common_mutex);
                              return common_.merge(full);
                            }));
    for (GroupTable& table : tables) {
      // A merge costs in proportion to its source, so merge the smaller table into the larger.
      if (table.size() > common_.size()) std::swap(table, common_);
      TRY(common_.merge(table));
    }
    return {};
  }

  const BoundQuery& query_;
  const AggregateOptions& options_;
  ParallelScan parallel_scan_;
  GroupTable common_;
  FoundRows found_;
};

/// Orders the groups and applies the limit. When the order is by an aggregate, a group that cannot
/// make the limit is skipped before its key is looked up in the dictionaries.
Result<std::vector<Row>> rank_groups(const GroupTable& groups, const AggregateOptions& options) {
  const std::size_t keys = options.group_by.size();
  TopK top_k({options.order_by, options.descending, keys}, options.limit, options.memory_bytes);
  std::vector<Value> results(options.aggregates.size());
  std::string buffer;
  for (GroupNumber group = 0; group < groups.size(); ++group) {
    for (std::size_t i = 0; i < results.size(); ++i) results[i] = TRY(groups.result(group, i));
    if (options.order_by >= keys && !top_k.may_keep(results[*options.order_by - keys])) continue;
    Row row;
    for (std::size_t part = 0; part < keys; ++part) {
      row.push_back(TRY(groups.key(group, part, buffer)));
    }
    for (const Value& result : results) row.push_back(result);
    TRY(top_k.add(std::move(row)));
  }
  return std::move(top_k).finish();
}

Result<std::vector<std::size_t>> grouped_columns(const Definition& table,
                                                 const AggregateOptions& options) {
  std::vector<std::string> names = options.group_by;
  for (const Aggregate& aggregate : options.aggregates) {
    if (!aggregate.column.empty()) names.push_back(aggregate.column);
  }
  if (names.empty()) return {};
  return table.find_columns(names);
}

Status check_order_column(std::size_t position, std::size_t columns) {
  if (position < columns) return {};
  return fail(ErrorCode::invalid_argument,
              "order_by is {}, but the answer has {} columns, which are counted from 0", position,
              columns);
}

}  // namespace

Result<Answer> aggregate_rows(TransactionImpl& txn, const RelationPtr& table,
                              const AggregateOptions& options) {
  const std::size_t columns = options.group_by.size() + options.aggregates.size();
  if (columns == 0) {
    return fail(ErrorCode::invalid_argument, "there is nothing to group by and no aggregate");
  }
  TRY(check_order_column(options.order_by.value_or(0), columns));
  const BoundQuery query = TRY(BoundQuery::bind(
      table, TRY(grouped_columns(table->definition, options)), options.filters, options.execution));
  GroupTable empty = TRY(GroupTable::make(query, options));
  Grouping grouping(txn, query, options, std::move(empty));
  AccessPath path(txn, query);
  TRY(grouping.add(TRY(path.open(options.rows))));
  const GroupTable groups = TRY(grouping.finish());

  std::vector<Row> rows = TRY(rank_groups(groups, options));
  Answer answer{std::move(rows), grouping.report()};
  answer.report.index = path.index();
  return answer;
}

Result<Answer> sort_rows(const std::shared_ptr<TransactionImpl>& txn, const RelationPtr& table,
                         const SortOptions& options) {
  const std::size_t columns = TRY(table->definition.find_columns(options.scan.columns)).size();
  TRY(check_order_column(options.order_by, options.scan.ids_only ? 0 : columns));
  const std::unique_ptr<RowSource> scan = TRY(scan_rows(txn, table, options.scan));
  TopK top_k({options.order_by, options.descending}, options.limit, options.memory_bytes);
  while (const std::optional<Batch> batch = TRY(scan->next())) {
    const ColumnView& column = batch->columns[options.order_by];
    for (std::size_t i = 0; i < batch->size(); ++i) {
      if (top_k.may_keep(column[i])) TRY(top_k.add(batch->row(i)));
    }
  }
  return Answer{std::move(top_k).finish(), scan->report()};
}

}  // namespace espalier::engine
