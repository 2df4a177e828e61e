#pragma once

#include "engine/index/index_key.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Changes the entries of one index, for rows that are already locked, within one statement.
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
  /// Locks the key against others who would add it, and waits for any who are changing a row that
  /// has or had it. Removing a key thus needs no lock on it, and a large purge stops no insert.
  [[nodiscard]] Status claim_unique(const IndexKey& key);

  TransactionImpl& txn_;
  const Relation& table_;
  const IndexDefinition& index_;
  TreeLocker locker_;
};

}  // namespace espalier::engine
