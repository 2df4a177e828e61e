// The query planner, which chooses between scanning a range of rows and reading those that an index
// lists.
//
// It keeps no statistics. Instead it counts the matching entries of each usable index, and gives up
// on an index once the count shows that a scan would be cheaper. Rows found through an index are
// still read in id order and tested against every condition.

#pragma once

#include "engine/query/row_finder.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Chooses the access path of one query. In a serializable transaction it also takes the locks that
/// prevent phantoms on that path. Every call must be made within a statement.
class AccessPath {
 public:
  AccessPath(TransactionImpl& txn, const BoundQuery& query) : txn_(txn), query_(query) {}

  /// Returns the rows to read, excluding any appended later. The result is valid until the next
  /// call.
  [[nodiscard]] Result<ScanRange> open(RowRange rows);
  /// Plans again for the rows from `first` on. The transaction's own writes may have made the list
  /// of rows from the index stale.
  [[nodiscard]] Result<ScanRange> reopen(RowId first);
  /// The name of the chosen index, or an empty string for a scan.
  [[nodiscard]] const std::string& index() const { return index_; }

 private:
  struct IndexChoice {
    const IndexDefinition* index;
    std::vector<KeyRange> keys;
  };

  [[nodiscard]] Result<ScanRange> choose(RowRange rows);
  /// Returns the index with the fewest matching entries, if any is within the budget. Takes no
  /// locks.
  [[nodiscard]] Result<std::optional<IndexChoice>> best_index();
  [[nodiscard]] Status list_rows(const IndexChoice& choice, RowRange rows);

  TransactionImpl& txn_;
  const BoundQuery& query_;
  RowId last_ = 0;  // The highest row id that open() included.
  /// How many more index entries the query may use. One budget covers its whole life, so that
  /// repeated calls to reopen() never cost much more than a scan.
  std::uint64_t budget_ = 0;
  std::string index_;
  std::vector<RowId> listed_;
};

/// Implements Table::estimate_rows() from the lowest and highest row ids, so gaps count as rows.
[[nodiscard]] Result<std::uint64_t> estimate_rows(btree::TreeRef tree, RowRange within = {});

}  // namespace espalier::engine
