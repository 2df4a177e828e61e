#include "engine/table/table_writer.h"

#include "engine/row/table_scan.h"

namespace espalier::engine {
namespace {

/// A batch is encoded this many cells at a time, so that the work stays in the processor's cache.
constexpr std::size_t cells_per_chunk = std::size_t{1} << 16;
/// A transaction remembers deleted ranges this wide, so that it can skip their delete marks later.
constexpr RowId wide_range = 256;

}  // namespace

Result<RowId> TableWriter::insert(std::span<const Value> given) {
  const std::vector<Value> row = TRY(fit_row(definition(), given));
  TRY(limit_ref_count_deltas(txn_.tree_store(), *table_));
  TreeLocker locker(txn_.locks(), definition().root);
  const EncodedRow encoded = TRY(encode_row(*table_, row, txn_.next_row_weight()));
  const RowId id = TRY(btree::append_row(rows(), txn_.write_context(&locker), encoded.cells));
  for (const IndexDefinition& index : definition().indexes) {
    TRY(IndexWriter(txn_, *table_, index).add(IndexKey(row, index.columns), id));
  }
  return id;
}

Result<std::vector<RowRange>> TableWriter::insert_batch(std::span<const ColumnView> columns) {
  const std::size_t total = TRY(validate_batch(definition(), columns));
  const std::size_t rows_per_chunk = cells_per_chunk / definition().columns.size();
  TreeLocker locker(txn_.locks(), definition().root);
  RowEncoder encoder(*table_);
  std::vector<RowRange> all_ids;
  for (std::size_t first = 0; first < total; first += rows_per_chunk) {
    const std::size_t count = std::min(rows_per_chunk, total - first);
    TRY(limit_ref_count_deltas(txn_.tree_store(), *table_));
    std::vector<RowRange> ids;
    const auto cells = TRY(encoder.encode(columns, first, count));
    TRY(btree::append_rows(rows(), txn_.write_context(&locker), {cells, count}, ids));
    TRY(index_new_rows(columns, first, ids));
    for (const RowRange& range : ids) btree::append_range(all_ids, range);
  }
  return all_ids;
}

Status TableWriter::index_new_rows(std::span<const ColumnView> columns, std::size_t first,
                                   std::span<const RowRange> ids) {
  for (const IndexDefinition& index : definition().indexes) {
    IndexWriter writer(txn_, *table_, index);
    for (std::size_t row = first; const RowRange& range : ids) {
      for (RowId id = range.first; id <= range.last; ++id, ++row) {
        TRY(writer.add_later(IndexKey(columns, index.columns, row), id));
      }
    }
    TRY(writer.flush());
  }
  return {};
}

Status TableWriter::update(RowId id, std::span<const Value> given) {
  const std::vector<Value> row = TRY(fit_row(definition(), given));
  TRY(txn_.locks().acquire(definition().root, LockMode::exclusive, {id, id}));
  TRY(limit_ref_count_deltas(txn_.tree_store(), *table_));
  TRY(reindex(id, row));
  const EncodedRow encoded = TRY(encode_row(*table_, row, txn_.next_row_weight()));
  note_values_as_garbage();
  if (TRY(btree::replace_row(rows(), txn_.write_context(), id, encoded.cells))) return {};
  return fail(ErrorCode::not_found, "table '{}' has no row {}", table_->name, id);
}

void TableWriter::note_values_as_garbage() {
  for (const std::shared_ptr<Dictionary>& dictionary : table_->dictionaries) {
    if (dictionary) txn_.add_garbage(dictionary->take_bytes_admitted());
  }
}

Result<std::optional<Row>> TableWriter::read_indexed_values(RowId id) const {
  const std::optional<std::vector<btree::Cell>> cells = TRY(btree::read_row(rows(), id, nullptr));
  if (!cells) return std::nullopt;
  std::vector<btree::Cell> indexed(cells->size());
  for (const IndexDefinition& index : definition().indexes) {
    for (const std::size_t column : index.columns) {
      if (column < cells->size()) indexed[column] = (*cells)[column];
    }
  }
  return decode_row(*table_, indexed);
}

Status TableWriter::reindex(RowId id, std::span<const Value> row) {
  if (definition().indexes.empty()) return {};
  const std::optional<Row> old = TRY(read_indexed_values(id));
  if (!old) return {};
  const std::vector<Value> old_values = old->values();
  for (const IndexDefinition& index : definition().indexes) {
    const IndexKey before(old_values, index.columns);
    const IndexKey after(row, index.columns);
    if (before.bytes() == after.bytes()) continue;
    IndexWriter writer(txn_, *table_, index);
    TRY(writer.remove(before, id));
    txn_.add_garbage(btree::garbage_per_entry);
    TRY(writer.add(after, id));
  }
  return {};
}

Result<std::uint64_t> TableWriter::erase(RowRange range) {
  // Only a serializable transaction must also lock the ids that have not been assigned yet.
  if (txn_.isolation() != Isolation::serializable) {
    range.last = std::min(range.last, TRY(btree::next_row_id(rows())) - 1);
  }
  if (range.first > range.last) return 0;
  TRY(txn_.locks().acquire(definition().root, LockMode::exclusive, {range.first, range.last}));
  TreeLocker locker(txn_.locks(), definition().root);
  const RowRange asked = range;
  btree::skip_dead_rows(range, locker);
  TRY(unindex(range));
  const std::uint64_t erased =
      TRY(btree::mark_rows(rows(), txn_.write_context(&locker), range, true));
  if (erased == 0) return 0;
  txn_.add_garbage(erased * (1 + definition().indexes.size()) * btree::garbage_per_entry);
  note_values_as_garbage();
  if (asked.last - asked.first >= wide_range) {
    const RowId last = std::min(asked.last, TRY(btree::next_row_id(rows())) - 1);
    locker.dead_ranges(true)->add(btree::row_key(asked.first), btree::row_key(last + 1));
  }
  return erased;
}

Status TableWriter::unindex(RowRange range) {
  for (const IndexDefinition& index : definition().indexes) {
    IndexWriter writer(txn_, *table_, index);
    TableScan scan(txn_.tree_store(), table_, index.columns, range);
    while (const std::optional<Batch> batch = TRY(scan.next())) {
      for (std::size_t row = 0; row < batch->size(); ++row) {
        TRY(writer.remove_later(IndexKey(batch->columns, row), batch->ids[row]));
      }
    }
    TRY(writer.flush());
  }
  return {};
}

}  // namespace espalier::engine
