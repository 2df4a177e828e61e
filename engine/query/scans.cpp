#include "engine/query/scans.h"

#include "engine/index/index_key.h"
#include "engine/query/access_path.h"
#include "engine/query/parallel_scan.h"

namespace espalier::engine {
namespace {

// These two limits bound the number of page copies that a scan holds.
constexpr std::size_t pieces_ahead_per_thread = 8;
constexpr std::size_t max_pieces_ahead = 32;

/// A scan in row id order. It starts by reading one page at a time, so that a short scan starts no
/// threads. After enough pages it reads ahead in parallel, by about as many pages as it has read,
/// and queues the filtered pages for decoding. A write by its own transaction discards the queue
/// and restarts this ramp, because the copies may be stale.
class RowsById final : public RowSource {
 public:
  RowsById(const std::shared_ptr<TransactionImpl>& txn, BoundQuery query,
           std::span<const std::size_t> columns)
      : RowSource(txn, query.table),
        query_(std::move(query)),
        path_(*txn, query_),
        parallel_scan_(*txn, query_),
        decoder_(query_.table, columns) {}

  Status open(RowRange rows) {
    left_ = TRY(path_.open(rows));
    next_id_ = rows.first;
    last_write_ = last_write();
    return {};
  }

  Result<std::optional<Batch>> next() override {
    if (last_write() != last_write_) TRY(forget_what_was_found());
    while (given_ == current_.offsets.size()) {
      if (ahead_.empty() && left_.empty()) {
        next_id_ = btree::row_id_limit;
        return std::nullopt;
      }
      TRY(advance());
    }
    given_ += TRY(decoder_.decode(current_.selection().after(given_)));
    next_id_ = decoder_.batch().ids.back() + 1;
    return decoder_.batch();
  }

  [[nodiscard]] QueryReport report() const override {
    QueryReport report = parallel_scan_.report();
    report.index = path_.index();
    return report;
  }

 private:
  [[nodiscard]] wal::Lsn last_write() const { return txn().write_context().undo_chain->last; }

  Status forget_what_was_found() {
    left_ = TRY(path_.reopen(next_id_));
    ahead_.clear();
    current_.offsets.clear();
    given_ = pages_undisturbed_ = 0;
    last_write_ = last_write();
    return {};
  }

  Status advance() {
    current_.offsets.clear();
    given_ = 0;
    if (!ahead_.empty()) {
      current_ = std::move(ahead_.front());
      ahead_.pop_front();
      return {};
    }
    const std::size_t pieces = pages_undisturbed_ / parallel_scan_.piece_pages();
    // A scan that keeps no pages gains even on one thread, because it then unpacks less.
    const bool keeps_pages = query_.execution.keep_pages;
    if (pieces >= 2 && !left_.listed && (!keeps_pages || parallel_scan_.size() > 1)) {
      return look_ahead(
          std::min({pieces, parallel_scan_.size() * pieces_ahead_per_thread, max_pieces_ahead}));
    }
    pages_undisturbed_ += keeps_pages ? 1 : 2;
    return parallel_scan_.read_page(left_, current_);
  }

  Status look_ahead(std::size_t most) {
    std::vector<ScanRange> pieces = TRY(parallel_scan_.cut(left_.rows, most));
    std::vector<std::vector<FoundRows>> found(pieces.size());
    // An error is ignored here. This thread reads the failed page again after returning the rows
    // before it, and reports the error then.
    std::ignore = parallel_scan_.read(pieces, [&](std::size_t, std::size_t piece, FoundRows& rows) {
      found[piece].push_back(std::exchange(rows, {}));
      return Status();
    });
    pages_undisturbed_ *= 2;
    pages_undisturbed_ =
        std::min(pages_undisturbed_, max_pieces_ahead * parallel_scan_.piece_pages());
    for (std::size_t piece = 0; piece < pieces.size(); ++piece) {
      std::ranges::move(found[piece], std::back_inserter(ahead_));
      left_.rows.first = pieces[piece].rows.first;
      // An unfinished piece ends the read-ahead. Later pieces are dropped to keep the rows in
      // order.
      if (pieces[piece].empty()) continue;
      pages_undisturbed_ = 0;
      break;
    }
    return {};
  }

  const BoundQuery query_;
  AccessPath path_;
  ParallelScan parallel_scan_;
  RowDecoder decoder_;
  // The following members describe the scan's progress, in row order.
  RowId next_id_ = 1;  // One past the last row that was returned.
  FoundRows current_;
  std::size_t given_ = 0;  // How many rows of current_ have been returned.
  std::deque<FoundRows> ahead_;
  ScanRange left_;

  wal::Lsn last_write_ = 0;
  std::size_t pages_undisturbed_ = 0;
};

/// A scan in index order. It returns one row at a time, so that it locks no more than its caller
/// reads.
class RowsByIndex final : public RowSource {
 public:
  /// `columns` holds the columns that the caller wants, followed by the indexed columns.
  RowsByIndex(const std::shared_ptr<TransactionImpl>& txn, BoundQuery query,
              const IndexDefinition& index, std::span<const std::size_t> columns,
              const IndexScanOptions& options)
      : RowSource(txn, query.table),
        query_(std::move(query)),
        index_(index),
        descending_(options.descending),
        entry_locker_(txn->locks(), index.root, table().definition.root),
        row_locker_(txn->locks(), table().definition.root),
        entries_(txn->tree(index.root), options.keys, &entry_locker_),
        finder_(txn->tree_store(), query_),
        decoder_(query_.table, columns) {}

  Result<std::optional<Batch>> next() override {
    while (entry_pending_ || TRY(descending_ ? entries_.prev() : entries_.next())) {
      entry_pending_ = true;  // If the row cannot be read now, the next call tries it again.
      const std::optional<Batch> row = TRY(row_of_entry());
      entry_pending_ = false;
      if (row) return row;
    }
    return std::nullopt;
  }

  [[nodiscard]] QueryReport report() const override {
    QueryReport report{index_.name};
    finder_.add_to(report);
    return report;
  }

 private:
  Result<std::optional<Batch>> row_of_entry() {
    const RowId id = btree::posting_row(entries_.key());
    ScanRange one{{id, id}, std::span(&id, 1)};
    TRY(finder_.read_page(one, row_locker_, found_));
    if (found_.offsets.empty()) return std::nullopt;
    TRY(decoder_.decode(found_.selection()));
    const Batch row = decoder_.batch();
    const std::size_t wanted = row.columns.size() - index_.columns.size();
    // Below repeatable read, the row may have changed since its entry was read.
    if (IndexKey(row.columns.subspan(wanted), 0).posting(id) != entries_.key()) return std::nullopt;
    return Batch{row.ids, row.columns.first(wanted)};
  }

  const BoundQuery query_;
  const IndexDefinition& index_;
  bool descending_;
  bool entry_pending_ = false;
  TreeLocker entry_locker_;
  TreeLocker row_locker_;
  btree::KeyCursor entries_;
  RowFinder finder_;
  FoundRows found_;
  RowDecoder decoder_;
};

Result<std::vector<std::size_t>> projection(const Relation& table, const auto& options) {
  if (options.ids_only) return {};
  return table.definition.find_columns(options.columns);
}

}  // namespace

Result<std::unique_ptr<RowSource>> scan_rows(const std::shared_ptr<TransactionImpl>& txn,
                                             const RelationPtr& table, const ScanOptions& options) {
  const std::vector<std::size_t> columns = TRY(projection(*table, options));
  BoundQuery query = TRY(BoundQuery::bind(table, columns, options.filters, options.execution));
  auto scan = std::make_unique<RowsById>(txn, std::move(query), columns);
  TRY(scan->open(options.rows));
  return scan;
}

Result<std::unique_ptr<RowSource>> scan_by_index(const std::shared_ptr<TransactionImpl>& txn,
                                                 const RelationPtr& table, std::string_view index,
                                                 const IndexScanOptions& options) {
  const Definition& definition = table->definition;
  const IndexDefinition& found = definition.indexes[TRY(definition.find_index(index))];
  std::vector<std::size_t> columns = TRY(projection(*table, options));
  columns.insert(columns.end(), found.columns.begin(), found.columns.end());
  BoundQuery query = TRY(BoundQuery::bind(table, columns, options.filters, {}));
  return std::make_unique<RowsByIndex>(txn, std::move(query), found, columns, options);
}

}  // namespace espalier::engine
