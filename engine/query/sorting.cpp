// ORDER BY with LIMIT. The workers of a parallel scan feed one RowSorter.
//
// When the order is by a fixed-size column, each value has a *rank*: a number that is lower for a
// value that comes earlier in the answer. Ranks let whole pages be ruled out by their bounds, and
// rows before their other columns are decoded. With a limit, the leaves are read in the order of
// the best rank that their summaries allow, until no other can hold a row of the answer.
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

/// The place of a row in the answer. Ties go by Sorting::serial_of().
struct Standing {
  Rank rank;
  std::uint64_t serial;

  friend auto operator<=>(const Standing&, const Standing&) = default;
};

/// A leaf that may hold rows of the answer. None of its rows has a lower standing than `best`.
struct CandidateLeaf {
  Standing best;
  RowRange rows;
};

constexpr std::size_t max_candidate_leaves = std::size_t{1} << 16;
constexpr std::size_t leaves_listed_at_once = 64;
/// Fewer leaves are not worth starting threads for.
constexpr std::size_t fewest_leaves_to_share = 16;

/// Joins neighbouring leaves into pieces for a parallel scan.
std::vector<ScanRange> pieces_of(std::span<CandidateLeaf> leaves, std::size_t piece_pages) {
  std::ranges::sort(leaves, {}, [](const CandidateLeaf& leaf) { return leaf.rows.first; });
  std::vector<ScanRange> pieces;
  for (std::size_t joined = 0; const CandidateLeaf& leaf : leaves) {
    if (!pieces.empty() && pieces.back().rows.last + 1 == leaf.rows.first &&
        ++joined < piece_pages) {
      pieces.back().rows.last = leaf.rows.last;
    } else {
      pieces.push_back({leaf.rows});
      joined = 0;
    }
  }
  return pieces;
}

class Sorting {
 public:
  Sorting(TransactionImpl& txn, const BoundQuery& query, std::span<const std::size_t> columns,
          const SortOptions& options, const SortExtras& extras)
      : query_(query),
        columns_(columns),
        options_(options),
        extras_(extras),
        column_(columns[options.order_by]),
        type_(query.table->definition.columns[column_].column.type),
        summaries_(txn.tree(query.table->definition.root)),
        parallel_scan_(txn, query),
        workers_(ParallelScan::max_workers),
        sorter_({options.order_by, options.descending}, options.limit,
                std::max(options.memory_bytes, min_query_memory), scratch_opener(txn)) {}

  Status add(ScanRange rows) {
    if (options_.limit == 0) return {};
    const ParallelScan::Visitor visit = [this](std::size_t worker, std::size_t, FoundRows& found) {
      return add_page(worker, found);
    };
    if (rows.listed || !has_bounds() || options_.limit > RowSorter::max_limit_with_cutoff) {
      return parallel_scan_.read_all(rows, visit);
    }
    while (!rows.empty()) {
      std::vector<CandidateLeaf> leaves = TRY(list_candidates(rows.rows));
      TRY(read_best_first(leaves, visit));
    }
    return {};
  }

  Result<QueryReport> finish(const RowVisitor& visit) && {
    TRY(std::move(sorter_).finish(visit));
    QueryReport report = parallel_scan_.report();
    report.pages_skipped += leaves_unread_;
    return report;
  }

 private:
  struct Worker {
    CellReader reader;
    RowDecoder decoder;
    std::vector<std::pair<Rank, int>> ranked{};  // With an offset, negated if later rows win ties.
    std::vector<Value> row{};
  };

  [[nodiscard]] Rank rank_of(std::optional<std::int64_t> ordered) const {
    const Rank ascending = ordered ? Rank{*ordered} : -rank_beyond_numbers;
    return options_.descending ? -ascending : ascending;
  }

  /// Of rows that tie, the one with the lower serial number comes first.
  [[nodiscard]] std::uint64_t serial_of(RowId id) const {
    return extras_.later_rows_first ? btree::row_id_limit - id : id;
  }
  [[nodiscard]] std::uint64_t least_serial(RowRange rows) const {
    return std::min(serial_of(rows.first), serial_of(rows.last));
  }

  [[nodiscard]] bool has_bounds() const { return query_.table->dictionaries[column_] == nullptr; }

  /// No row of a column with this summary has a lower rank.
  [[nodiscard]] Rank best_rank(const btree::ColumnSummary& column) const {
    if (!has_bounds() || column.may_hold_strings) return -rank_beyond_numbers;
    if (!column.may_hold_numbers || (column.may_hold_null && !options_.descending)) {
      return rank_of(std::nullopt);
    }
    const NumberRange range = ordered_bounds(type_, {column.min, column.max});
    return rank_of(options_.descending ? range.greatest : range.least);
  }

  /// Lists and locks the next leaves of the range, best first, and narrows it to what is left.
  Result<std::vector<CandidateLeaf>> list_candidates(RowRange& rows) {
    std::vector<CandidateLeaf> leaves;
    while (rows.first <= rows.last && leaves.size() < max_candidate_leaves) {
      const std::vector<btree::ListedLeaf> listed =
          TRY(summaries_.next(rows, &parallel_scan_.locker(), leaves_listed_at_once));
      for (const btree::ListedLeaf& leaf : listed) {
        if (!leaf.summary) {
          // These come before all others, and are always read. In a log the last rows tend to be
          // the greatest, so starting with them spares decoding the rest.
          const RowId turn = options_.descending ? ~leaf.rows.first : leaf.rows.first;
          leaves.push_back({{-rank_beyond_numbers - 1, turn}, leaf.rows});
        } else if (judge_summary(query_, *leaf.summary) != Coverage::none) {
          leaves.push_back(
              {{best_rank(leaf.summary->column(column_)), least_serial(leaf.rows)}, leaf.rows});
        } else {
          ++leaves_unread_;
        }
      }
    }
    std::ranges::sort(leaves, {}, &CandidateLeaf::best);
    return leaves;
  }

  /// Reads in rounds that double in size, and stops once no leaf is left that could matter.
  Status read_best_first(std::span<CandidateLeaf> leaves, const ParallelScan::Visitor& visit) {
    for (std::size_t round = 1; !leaves.empty(); round *= 2) {
      const auto end =
          std::ranges::lower_bound(leaves, standing_to_beat(), {}, &CandidateLeaf::best);
      leaves_unread_ += static_cast<std::uint64_t>(leaves.end() - end);
      leaves = {leaves.begin(), end};
      const std::size_t taken = std::min(round, leaves.size());
      std::vector<ScanRange> pieces = pieces_of(leaves.first(taken), parallel_scan_.piece_pages());
      leaves = leaves.subspan(taken);
      if (taken >= fewest_leaves_to_share) {
        TRY(parallel_scan_.read_all(pieces, visit));
      } else {
        for (const ScanRange& piece : pieces) TRY(parallel_scan_.read_alone(piece, visit));
      }
    }
    return {};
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
    const std::uint64_t serial = least_serial(
        {rows.page->id_at(rows.start()), rows.page->id_at(rows.first + rows.offsets.back())});
    const int sign = extras_.later_rows_first ? -1 : 1;
    worker.ranked.clear();
    const btree::PageColumn& column = *TRY(worker.reader.column_of(*rows.page));
    if (Standing{best_rank(btree::summarize_column(column)), serial} < to_beat) {
      const ColumnCells cells = TRY(worker.reader.read(rows));
      for (std::size_t i = 0; i < rows.size(); ++i) {
        const Rank rank = cells.is_null(i) ? rank_of(std::nullopt) : rank_of(cells.numbers[i]);
        if (Standing{rank, serial} < to_beat)
          worker.ranked.emplace_back(rank, sign * rows.offsets[i]);
      }
    }
    const bool too_many = worker.ranked.size() > options_.limit;
    if (too_many) {
      std::ranges::nth_element(worker.ranked,
                               worker.ranked.begin() + static_cast<std::ptrdiff_t>(options_.limit));
      worker.ranked.resize(options_.limit);
    }
    found.offsets.clear();
    for (const auto& [rank, offset] : worker.ranked) {
      found.offsets.push_back(static_cast<std::uint16_t>(sign * offset));
    }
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
      const std::uint64_t serial = serial_of(batch.ids[i]);
      if (!sorter_.may_keep(batch.value(i, options_.order_by), serial)) continue;
      row.clear();
      for (const ColumnView& column : batch.columns) row.push_back(column[i]);
      if (extras_.with_ids) row.emplace_back(static_cast<std::int64_t>(batch.ids[i]));
      TRY(sorter_.add(row, serial));
    }
    return {};
  }

  const BoundQuery& query_;
  std::span<const std::size_t> columns_;
  const SortOptions& options_;
  const SortExtras& extras_;
  std::size_t column_;  // The one to order by.
  Type type_;
  btree::LeafSummaries summaries_;
  std::uint64_t leaves_unread_ = 0;
  ParallelScan parallel_scan_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::mutex sorter_mutex_;
  RowSorter sorter_;
};

}  // namespace

Result<QueryReport> sort_rows(TransactionImpl& txn, const RelationPtr& table,
                              const SortOptions& options, const RowVisitor& visit,
                              const SortExtras& extras) {
  const ScanOptions& scan = options.scan;
  const std::vector<std::size_t> columns = TRY(table->definition.find_columns(scan.columns));
  TRY(check_order_column(options.order_by, scan.ids_only ? 0 : columns.size()));
  const BoundQuery query = TRY(BoundQuery::bind(table, columns, scan.filters, scan.execution));
  Sorting sorting(txn, query, columns, options, extras);
  AccessPath path(txn, query);
  TRY(sorting.add(TRY(path.open(scan.rows))));
  QueryReport report = TRY(std::move(sorting).finish(visit));
  report.index = path.index();
  return report;
}

}  // namespace espalier::engine
