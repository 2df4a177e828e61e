// Hash aggregation. Each worker of the parallel scan fills a private GroupTable, and merges it into
// the common one when it outgrows its share of the memory, and at the end. The common table is
// spilled whenever it outgrows its own share.
//
// Of the query's memory, the common table may take half, the workers' tables a quarter together,
// and the sort of spilled groups a quarter. Ordering the answer takes over the workers' quarter.
#include "engine/query/grouping.h"

#include "engine/query/access_path.h"
#include "engine/query/parallel_scan.h"
#include "engine/query/row_sorter.h"
#include "engine/query/spilled_groups.h"
#include "engine/query/value_counts.h"

namespace espalier::engine {
namespace {

/// Keeps the number of groups, strings and distinct numbers within 31 bits.
constexpr std::uint64_t max_group_memory = std::uint64_t{32} << 30;

bool only_counts_rows(const GroupOptions& options) {
  return std::ranges::all_of(options.measures, [](const Measure& measure) {
    return measure.function == Measure::Function::count && measure.column.empty();
  });
}

class Grouping {
 public:
  Grouping(TransactionImpl& txn, const BoundQuery& query, const GroupOptions& options,
           GroupTable empty)
      : query_(query),
        options_(options),
        memory_(std::clamp(options.memory_bytes, min_query_memory, max_group_memory)),
        parallel_scan_(txn, query),
        workers_tables_(ParallelScan::max_workers),
        common_(std::move(empty)),
        spilled_(scratch_opener(txn), memory_ / 4),
        answer_({options.order_by, options.descending, options.keys.size()}, options.limit,
                memory_ / 4, scratch_opener(txn)) {}

  /// Adds all the rows, by reference counts as far as those can stand in for reading. Returns
  /// false, having added none, if the query or the table does not suit that.
  Result<bool> add_by_reference_counts(TransactionImpl& txn) {
    if (!only_counts_rows(options_)) return false;
    const std::unique_ptr<ValueCounts> counts =
        TRY(ValueCounts::plan(txn, query_, options_, parallel_scan_.piece_pages()));
    if (!counts) return false;
    TRY(read(std::span(counts->odd().pieces), counts.get()));
    const auto add_value = [&](std::int64_t id, std::uint64_t rows) {
      common_.add_unread(id, rows);
      return spill_if_full();
    };
    if (TRY(counts->visit_plain(add_value))) {
      leaves_counted_ = counts->plain().leaves;
    } else {
      TRY(add(std::span(counts->plain().pieces)));
    }
    return true;
  }

  /// Takes what ParallelScan::read_all() does.
  Status add(auto rows) {
    const GroupTable model = TRY(empty_table());
    const LeafCounter counter{
        [&](const btree::PageSummary& page) { return model.knows_group_of(page); },
        std::bind_front(&Grouping::add_unread_page, this)};
    if (only_counts_rows(options_)) parallel_scan_.count_with(counter);
    return read(rows, nullptr);
  }

  Result<QueryReport> finish(const RowVisitor& visit) && {
    TRY(spilled_.empty() && TRY(unite_equal_strings()) ? rank_common_groups()
                                                       : rank_spilled_groups());
    TRY(std::move(answer_).finish(visit));
    QueryReport report = parallel_scan_.report();
    report.pages_skipped += leaves_counted_;
    return report;
  }

 private:
  /// The rows are also left out of `counts`, unless that is null.
  Status read(auto rows, ValueCounts* counts) {
    const auto visit = [&](std::size_t worker, std::size_t, FoundRows& found) -> Status {
      TRY(add_page(worker, found.selection()));
      return counts != nullptr ? counts->leave_out(found.selection()) : Status();
    };
    TRY(parallel_scan_.read_all(rows, visit));
    for (std::optional<GroupTable>& table : workers_tables_) {
      if (table) TRY(hand_in(table));
    }
    return {};
  }

  [[nodiscard]] Result<GroupTable> empty_table() const {
    return GroupTable::make(query_, options_);
  }

  Result<GroupTable*> table_of(std::size_t worker) {
    std::optional<GroupTable>& own = workers_tables_[worker];
    if (!own) own = TRY(empty_table());
    return &*own;
  }

  Status add_page(std::size_t worker, const Selection& rows) {
    GroupTable* const own = TRY(table_of(worker));
    TRY(own->add(rows));
    return hand_in_if_full(worker, *own);
  }

  Status add_unread_page(std::size_t worker, const btree::PageSummary& page, std::size_t rows) {
    GroupTable* const own = TRY(table_of(worker));
    own->add_unread(page, rows);
    return hand_in_if_full(worker, *own);
  }

  Status hand_in_if_full(std::size_t worker, const GroupTable& own) {
    if (own.memory_bytes() <= memory_ / (4 * parallel_scan_.workers_used())) return {};
    const std::scoped_lock lock(common_mutex_);
    return hand_in(workers_tables_[worker]);
  }

  Status hand_in(std::optional<GroupTable>& own) {
    GroupTable table = std::move(*own);
    own.reset();
    // A merge costs in proportion to its source, so merge the smaller table into the larger.
    if (table.memory_bytes() > common_.memory_bytes()) std::swap(table, common_);
    common_.merge(table);
    return spill_if_full();
  }

  Status spill_if_full() {
    return common_.memory_bytes() <= memory_ / 2 ? Status() : spill_common_groups();
  }

  Status spill_common_groups() {
    const GroupTable full = std::exchange(common_, TRY(empty_table()));
    return spilled_.add(full);
  }

  /// Returns false if that cannot be done in memory.
  Result<bool> unite_equal_strings() {
    if (!common_.needs_merging_by_value()) return true;
    GroupTable merged = TRY(empty_table());
    if (!TRY(merged.merge_by_value(common_, memory_ / 2))) return false;
    common_ = std::move(merged);
    return true;
  }

  /// When the order is by a measure, a group that cannot make the limit is skipped before its key
  /// is looked up in the dictionaries.
  Status rank_common_groups() {
    const std::size_t keys = options_.keys.size();
    std::vector<Value> row(keys + options_.measures.size());
    std::vector<std::string> buffers(keys);
    for (GroupNumber group = 0; group < common_.size(); ++group) {
      for (std::size_t i = keys; i < row.size(); ++i) {
        row[i] = TRY(common_.accumulators()[i - keys]->result(group));
      }
      if (options_.order_by >= keys && !answer_.may_keep(row[*options_.order_by], 0)) continue;
      for (std::size_t i = 0; i < keys; ++i) row[i] = TRY(common_.key(group, i, buffers[i]));
      TRY(answer_.add(row, 0));
    }
    return {};
  }

  Status rank_spilled_groups() {
    TRY(spill_common_groups());
    return std::move(spilled_).finish(
        common_, [this](std::span<const Value> row) { return answer_.add(row, 0); });
  }

  const BoundQuery& query_;
  const GroupOptions& options_;
  std::uint64_t memory_;
  ParallelScan parallel_scan_;
  std::vector<std::optional<GroupTable>> workers_tables_;
  std::mutex common_mutex_;  // Guards common_ and spilled_ during the scan.
  GroupTable common_;
  SpilledGroups spilled_;
  RowSorter answer_;
  std::uint64_t leaves_counted_ = 0;  // Those for which reference counts stood in.
};

Result<std::vector<std::size_t>> grouped_columns(const Definition& table,
                                                 const GroupOptions& options) {
  std::vector<std::string> names;
  for (const GroupKey& key : options.keys) {
    names.push_back(key.column);
    if (!key.time_of_day.empty()) names.push_back(key.time_of_day);
  }
  for (const Measure& measure : options.measures) {
    if (!measure.column.empty()) names.push_back(measure.column);
  }
  if (names.empty()) return {};
  return table.find_columns(names);
}

}  // namespace

Result<QueryReport> group_rows(TransactionImpl& txn, const RelationPtr& table,
                               const GroupOptions& options, const RowVisitor& visit) {
  const std::size_t columns = options.keys.size() + options.measures.size();
  if (columns == 0) {
    return fail(ErrorCode::invalid_argument, "there is nothing to group by and no aggregate");
  }
  TRY(check_order_column(options.order_by.value_or(0), columns));
  const BoundQuery query = TRY(BoundQuery::bind(
      table, TRY(grouped_columns(table->definition, options)), options.filters, options.execution));
  GroupTable empty = TRY(GroupTable::make(query, options));
  Grouping grouping(txn, query, options, std::move(empty));
  AccessPath path(txn, query);
  if (!TRY(grouping.add_by_reference_counts(txn))) TRY(grouping.add(TRY(path.open(options.rows))));
  QueryReport report = TRY(std::move(grouping).finish(visit));
  report.index = path.index();
  return report;
}

}  // namespace espalier::engine
