#include "engine/query/scans.h"

#include "engine/index/index_key.h"
#include "engine/query/page_scan.h"

namespace espalier::engine {
namespace {

/// A scan in row id order.
class RowsById final : public RowSource {
 public:
  RowsById(const std::shared_ptr<TransactionImpl>& txn, BoundQuery query,
           std::span<const std::size_t> columns)
      : RowSource(txn, query.table),
        query_(std::move(query)),
        pages_(*txn, query_),
        decoder_(query_.table, columns) {}

  Status open(RowRange rows) {
    next_id_ = rows.first;
    return pages_.open(rows);
  }

  Result<std::optional<Batch>> next() override {
    if (pages_.is_stale()) {
      TRY(pages_.restart(next_id_));
      current_.offsets.clear();
      given_ = 0;
    }
    while (given_ == current_.offsets.size()) {
      if (pages_.at_end()) {
        next_id_ = btree::row_id_limit;
        return std::nullopt;
      }
      given_ = 0;
      TRY(pages_.advance(current_));
    }
    given_ += TRY(decoder_.decode(current_.selection().after(given_)));
    next_id_ = decoder_.batch().ids.back() + 1;
    return decoder_.batch();
  }

  [[nodiscard]] QueryReport report() const override { return pages_.report(); }

 private:
  const BoundQuery query_;
  PageScan pages_;
  RowDecoder decoder_;
  RowId next_id_ = 1;  // One past the last row that was returned.
  FoundRows current_;
  std::size_t given_ = 0;  // How many rows of current_ have been returned.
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
