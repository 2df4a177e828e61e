// Reads rows for a transaction, taking the locks that its isolation level requires. Everything here
// must be called within a statement.

#pragma once

#include <espalier/table.h>

#include <memory>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// The interface that implements the public Scan. The implementations are in
/// engine/query/scans.cpp.
class RowSource {
 public:
  RowSource(std::shared_ptr<TransactionImpl> txn, RelationPtr table)
      : txn_(std::move(txn)), table_(std::move(table)) {}
  RowSource(const RowSource&) = delete;
  RowSource& operator=(const RowSource&) = delete;
  virtual ~RowSource() = default;

  [[nodiscard]] TransactionImpl& txn() const { return *txn_; }
  [[nodiscard]] const Relation& table() const { return *table_; }
  /// Returns a batch that is valid until the next call, or nothing at the end.
  [[nodiscard]] virtual Result<std::optional<Batch>> next() = 0;
  [[nodiscard]] virtual QueryReport report() const = 0;

 private:
  std::shared_ptr<TransactionImpl> txn_;
  RelationPtr table_;
};

/// Takes a shared lock on a range of row ids if the transaction is serializable. That is enough to
/// prevent phantoms: a new row always gets a higher id than any before, and locks that id.
[[nodiscard]] Status lock_if_serializable(TransactionImpl& txn, const Relation& table,
                                          RowRange rows);
[[nodiscard]] Result<std::optional<Row>> get_row(TransactionImpl& txn, const RelationPtr& table,
                                                 RowId id);

}  // namespace espalier::engine
