#pragma once

#include "engine/index/index_writer.h"
#include "engine/row/row_encoder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Inserts, updates and deletes the rows of a table, and keeps its indexes in step. It takes the
/// row locks itself. It must run within a statement, whose rollback cleans up after a failure
/// part-way.
class TableWriter {
 public:
  /// Keeps a reference to `table`, which must outlive the writer.
  TableWriter(TransactionImpl& txn, const RelationPtr& table) : txn_(txn), table_(table) {}

  [[nodiscard]] Result<RowId> insert(std::span<const Value> given);
  /// Returns the new rows' ids, which need not be contiguous when others insert at the same time.
  [[nodiscard]] Result<std::vector<RowRange>> insert_batch(std::span<const ColumnView> columns);
  [[nodiscard]] Status update(RowId id, std::span<const Value> given);
  /// Delete-marks the rows in the range and returns how many there were.
  [[nodiscard]] Result<std::uint64_t> erase(RowRange range);

 private:
  /// Charges the transaction for dictionary values that its updates and deletes may leave unused.
  /// As an estimate, it takes the bytes recently added to the table's dictionaries.
  void note_values_as_garbage();
  [[nodiscard]] const Definition& definition() const { return table_->definition; }
  [[nodiscard]] btree::TreeRef rows() const { return txn_.tree(definition().root); }
  [[nodiscard]] Status index_new_rows(std::span<const ColumnView> columns, std::size_t first,
                                      std::span<const RowRange> ids);
  [[nodiscard]] Status reindex(RowId id, std::span<const Value> row);
  /// Reads the current row, with NULL in every unindexed column to save dictionary look-ups.
  [[nodiscard]] Result<std::optional<Row>> read_indexed_values(RowId id) const;
  [[nodiscard]] Status unindex(RowRange range);

  TransactionImpl& txn_;
  const RelationPtr& table_;
};

}  // namespace espalier::engine
