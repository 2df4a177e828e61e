// ORDER BY with LIMIT. The workers of a parallel scan feed one RowSorter.
//
// When the order is by a fixed-size column, each value has a *rank*: a number that is lower for a
// value that comes earlier in the answer. Ranks let whole pages be ruled out by their bounds, and
// rows before their other columns are decoded.
#include "engine/query/sorting.h"

#include "engine/query/access_path.h"
#include "engine/query/float_order.h"
#include "engine/query/parallel_scan.h"
#include "engine/query/row_sorter.h"

namespace espalier::engine {
namespace {

/// It is wider than a number, to leave room for NULL at either end.
using Rank = __int128;
constexpr Rank rank_beyond_numbers = Rank{1} << 64;

/// The place of a row in the answer. Ties go by row id.
struct Standing {
  Rank rank;
  RowId id;

  friend auto operator<=>(const Standing&, const Standing&) = default;
};

class Sorting {
 public:
  Sorting(TransactionImpl& txn, const BoundQuery& query, std::span<const std::size_t> columns,
          const SortOptions& options)
      : query_(query),
        columns_(columns),
        options_(options),
        column_(columns[options.order_by]),
        type_(query.table->definition.columns[column_].column.type),
        parallel_scan_(txn, query),
        workers_(ParallelScan::max_workers),
        sorter_({options.order_by, options.descending}, options.limit,
                std::max(options.memory_bytes, min_query_memory), scratch_opener(txn)) {}

  Status add(ScanRange rows) {
    return parallel_scan_.read_all(rows, [this](std::size_t worker, std::size_t, FoundRows& found) {
      return add_page(worker, found);
    });
  }

  Result<QueryReport> finish(const RowVisitor& visit) && {
    TRY(std::move(sorter_).finish(visit));
    return parallel_scan_.report();
  }

 private:
  struct Worker {
    CellReader reader;
    RowDecoder decoder;
    std::vector<std::pair<Rank, std::uint16_t>> ranked{};
    std::vector<Value> row{};
  };

  [[nodiscard]] Rank rank_of(std::optional<std::int64_t> ordered) const {
    const Rank ascending = ordered ? Rank{*ordered} : -rank_beyond_numbers;
    return options_.descending ? -ascending : ascending;
  }

  /// No row of a column with these bounds has a lower rank.
  [[nodiscard]] Rank best_rank(const btree::PageColumn& column) const {
    if (query_.table->dictionaries[column_] != nullptr) return -rank_beyond_numbers;
    const bool only_nulls = column.tags.bounds().min == btree::tag::null;
    if (only_nulls || (!options_.descending && !column.all_numbers())) return rank_of(std::nullopt);
    const NumberRange range = ordered_bounds(type_, column.numbers.bounds());
    return rank_of(options_.descending ? range.greatest : range.least);
  }

  /// Only a row with a lower standing can still get into the answer.
  [[nodiscard]] Standing standing_to_beat() {
    const std::scoped_lock lock(sorter_mutex_);
    const std::optional<RowSorter::Cutoff>& cutoff = sorter_.cutoff();
    if (!cutoff) return {rank_beyond_numbers, btree::row_id_limit};
    if (cutoff->value.is_null()) return {rank_of(std::nullopt), cutoff->serial};
    return {rank_of(ordered_number(cutoff->value)), cutoff->serial};
  }

  /// Removes from `found` the rows whose ranks keep them out of the answer.
  Status drop_outranked(Worker& worker, FoundRows& found) {
    const Selection rows = found.selection();
    const Standing to_beat = standing_to_beat();
    const RowId first_id = rows.page->id_at(rows.start());
    worker.ranked.clear();
    if (Standing{best_rank(*TRY(worker.reader.column_of(*rows.page))), first_id} < to_beat) {
      const ColumnCells cells = TRY(worker.reader.read(rows));
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const Rank rank = cells.is_null(i) ? rank_of(std::nullopt) : rank_of(cells.numbers[i]);
        if (Standing{rank, first_id} < to_beat) worker.ranked.emplace_back(rank, rows.offsets[i]);
      }
    }
    const bool too_many = worker.ranked.size() > options_.limit;
    if (too_many) {
      std::ranges::nth_element(worker.ranked,
                               worker.ranked.begin() + static_cast<std::ptrdiff_t>(options_.limit));
      worker.ranked.resize(options_.limit);
    }
    found.offsets.clear();
    for (const auto& [rank, offset] : worker.ranked) found.offsets.push_back(offset);
    if (too_many) std::ranges::sort(found.offsets);
    return {};
  }

  Status add_page(std::size_t number, FoundRows& found) {
    std::unique_ptr<Worker>& worker = workers_[number];
    if (!worker) {
      worker = std::make_unique<Worker>(Worker{CellReader(*query_.table, column_, *query_.kernels),
                                               RowDecoder(query_.table, columns_)});
    }
    if (!holds_bytes(type_)) TRY(drop_outranked(*worker, found));
    for (std::size_t done = 0; done < found.offsets.size();) {
      done += TRY(worker->decoder.decode(found.selection().after(done)));
      TRY(add_batch(worker->decoder.batch(), worker->row));
    }
    return {};
  }

  Status add_batch(const Batch& batch, std::vector<Value>& row) {
    const std::scoped_lock lock(sorter_mutex_);
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (!sorter_.may_keep(batch.value(i, options_.order_by), batch.ids[i])) continue;
      row.clear();
      for (const ColumnView& column : batch.columns) row.push_back(column[i]);
      TRY(sorter_.add(row, batch.ids[i]));
    }
    return {};
  }

  const BoundQuery& query_;
  std::span<const std::size_t> columns_;
  const SortOptions& options_;
  std::size_t column_;  // The one to order by.
  Type type_;
  ParallelScan parallel_scan_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::mutex sorter_mutex_;
  RowSorter sorter_;
};

}  // namespace

Result<QueryReport> sort_rows(TransactionImpl& txn, const RelationPtr& table,
                              const SortOptions& options, const RowVisitor& visit) {
  const ScanOptions& scan = options.scan;
  const std::vector<std::size_t> columns = TRY(table->definition.find_columns(scan.columns));
  TRY(check_order_column(options.order_by, scan.ids_only ? 0 : columns.size()));
  const BoundQuery query = TRY(BoundQuery::bind(table, columns, scan.filters, scan.execution));
  Sorting sorting(txn, query, columns, options);
  AccessPath path(txn, query);
  TRY(sorting.add(TRY(path.open(scan.rows))));
  QueryReport report = TRY(std::move(sorting).finish(visit));
  report.index = path.index();
  return report;
}

}  // namespace espalier::engine
