#pragma once

#include "engine/index/index_key.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Adds and removes the postings of one index within one statement. The transaction must already
/// hold exclusive locks on the rows concerned; a row's lock also protects its postings.
class IndexWriter {
 public:
  IndexWriter(TransactionImpl& txn, const Relation& table, const IndexDefinition& index)
      : txn_(txn),
        table_(table),
        index_(index),
        locker_(txn.locks(), index.root, table.definition.root) {}

  [[nodiscard]] Status add(const IndexKey& key, RowId id);
  [[nodiscard]] Status remove(const IndexKey& key, RowId id);

 private:
  /// Fails if another row has this key. It first locks the key against other inserters, and then
  /// waits for any transaction that is modifying a row that has or had the key. Because inserters
  /// wait for the row, remove() needs no lock on the key, and a large delete blocks no unrelated
  /// insert.
  [[nodiscard]] Status claim_unique(const IndexKey& key);

  TransactionImpl& txn_;
  const Relation& table_;
  const IndexDefinition& index_;
  TreeLocker locker_;
};

}  // namespace espalier::engine
