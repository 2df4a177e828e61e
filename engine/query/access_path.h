#pragma once

#include "engine/query/row_finder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Decides whether a query reads a range of rows or those that an index lists, and takes the locks
/// that keep phantoms out of either. All is within a statement.
class AccessPath {
 public:
  AccessPath(TransactionImpl& txn, const BoundQuery& query) : txn_(txn), query_(query) {}

  /// The scan range leaves out rows that are appended from now on, and is valid until the next
  /// call.
  [[nodiscard]] Result<ScanRange> open(RowRange rows);
  /// Decides afresh for the rows from `first` on, after the transaction has written.
  [[nodiscard]] Result<ScanRange> reopen(RowId first);
  /// Empty if none is used.
  [[nodiscard]] const std::string& index() const { return index_; }

 private:
  struct IndexChoice {
    const IndexDefinition* index;
    std::vector<KeyRange> keys;
  };

  [[nodiscard]] Result<ScanRange> choose(RowRange rows);
  /// The index that lists the fewest rows, if one is within the budget. It takes no locks.
  [[nodiscard]] Result<std::optional<IndexChoice>> best_index();
  [[nodiscard]] Status list_rows(const IndexChoice& choice, RowRange rows);

  TransactionImpl& txn_;
  const BoundQuery& query_;
  RowId last_ = 0;  // Of the rows that were there at open().
  /// The entries that may still be read. It is for the query's whole life, so that reopening again
  /// and again never costs much more than a scan.
  std::uint64_t budget_ = 0;
  std::string index_;
  std::vector<RowId> listed_;
};

/// See Table::estimate_rows().
[[nodiscard]] Result<std::uint64_t> estimate_rows(btree::TreeRef tree, RowRange within = {});

}  // namespace espalier::engine
