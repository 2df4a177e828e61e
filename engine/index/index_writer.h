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

  // For many rows, these two are quicker. They gather the postings, and apply them in key order a
  // few megabytes at a time, so that each leaf is visited once and those that are not cached are
  // read together. flush() must follow, and until then the writer must do only one of the two.
  [[nodiscard]] Status add_later(const IndexKey& key, RowId id);
  [[nodiscard]] Status remove_later(const IndexKey& key, RowId id);
  [[nodiscard]] Status flush();

 private:
  enum class Action : std::uint8_t { add, add_unique, remove };
  struct Pending {
    std::uint64_t head;    // The posting's first bytes, which settle most comparisons.
    std::uint32_t offset;  // In pending_bytes_.
    std::uint16_t length;
    Action action;
  };

  [[nodiscard]] Action action_to_add(const IndexKey& key) const {
    return index_.unique && !key.has_null() ? Action::add_unique : Action::add;
  }
  [[nodiscard]] Status defer(Action action, const IndexKey& key, RowId id);
  [[nodiscard]] Status apply(Action action, std::string_view posting);
  [[nodiscard]] std::string_view posting_of(const Pending& pending) const {
    return std::string_view(pending_bytes_).substr(pending.offset, pending.length);
  }
  /// Fails if another row has this key. It first locks the key against other inserters, and then
  /// waits for any transaction that is modifying a row that has or had the key. Because inserters
  /// wait for the row, remove() needs no lock on the key, and a large delete blocks no unrelated
  /// insert.
  [[nodiscard]] Status claim_unique(std::string_view key);

  TransactionImpl& txn_;
  const Relation& table_;
  const IndexDefinition& index_;
  TreeLocker locker_;
  std::vector<Pending> pending_;
  std::string pending_bytes_;
};

}  // namespace espalier::engine
