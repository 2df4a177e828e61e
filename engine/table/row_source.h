// Reading rows on behalf of a transaction, under its isolation level. All are within a statement.
#pragma once

#include <espalier/table.h>

#include <memory>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// What is behind a Scan.
class RowSource {
 public:
  RowSource(std::shared_ptr<TransactionImpl> txn, RelationPtr table)
      : txn_(std::move(txn)), table_(std::move(table)) {}
  RowSource(const RowSource&) = delete;
  RowSource& operator=(const RowSource&) = delete;
  virtual ~RowSource() = default;

  [[nodiscard]] TransactionImpl& txn() const { return *txn_; }
  [[nodiscard]] const Relation& table() const { return *table_; }
  [[nodiscard]] virtual Result<std::optional<Batch>> next() = 0;
  [[nodiscard]] virtual QueryReport report() const = 0;

 private:
  std::shared_ptr<TransactionImpl> txn_;
  RelationPtr table_;
};

/// Row ids have no gaps but those that stay empty for good, so a lock on the range of ids keeps
/// phantoms out.
[[nodiscard]] Status lock_if_serializable(TransactionImpl& txn, const Relation& table,
                                          RowRange rows);
[[nodiscard]] Result<std::optional<Row>> get_row(TransactionImpl& txn, const RelationPtr& table,
                                                 RowId id);

}  // namespace espalier::engine
