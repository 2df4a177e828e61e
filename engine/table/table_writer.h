#pragma once

#include "engine/index/index_writer.h"
#include "engine/row/row_encoder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Changes the rows of a table, and its indexes with them, within one statement.
class TableWriter {
 public:
  /// `table` outlives this.
  TableWriter(TransactionImpl& txn, const RelationPtr& table) : txn_(txn), table_(table) {}

  [[nodiscard]] Result<RowId> insert(std::span<const Value> given);
  [[nodiscard]] Result<std::vector<RowRange>> insert_batch(std::span<const ColumnView> columns);
  [[nodiscard]] Status update(RowId id, std::span<const Value> given);
  [[nodiscard]] Result<std::uint64_t> erase(RowRange range);

 private:
  /// Counts, as the transaction's garbage, the values that rows it replaces or erases may leave
  /// unused.
  void note_values_as_garbage();
  [[nodiscard]] const Definition& definition() const { return table_->definition; }
  [[nodiscard]] btree::TreeRef rows() const { return txn_.tree(definition().root); }
  [[nodiscard]] Status index_new_rows(std::span<const ColumnView> columns, std::size_t first,
                                      std::span<const RowRange> ids);
  [[nodiscard]] Status reindex(RowId id, std::span<const Value> row);
  /// The row as it stands, but with NULL in the columns that no index has.
  [[nodiscard]] Result<std::optional<Row>> read_indexed_values(RowId id) const;
  [[nodiscard]] Status unindex(RowRange range);

  TransactionImpl& txn_;
  const RelationPtr& table_;
};

}  // namespace espalier::engine
