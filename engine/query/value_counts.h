// Counts the rows that hold each value of a column without reading them, from the reference counts
// of the column's dictionary. "Which URLs are commonest?" then costs little more than a count.
//
// A leaf is *plain* if its summary shows an id in the column for every row, and otherwise *odd*: it
// has NULLs, or strings of its own, or templates. The caller reads the odd leaves, and their
// references are taken off the counts. What remains could still include rows with a delete mark. So
// it is used only if it adds up to the live rows of the plain leaves, which leaves no room for any
// other reference. Otherwise the caller reads the plain leaves too.
#pragma once

#include "engine/query/parallel_scan.h"

namespace espalier::engine {

/// Some of a table's leaves, as pieces for ParallelScan::read_all().
struct LeafPieces {
  std::vector<ScanRange> pieces;
  std::uint64_t leaves = 0;
};

class ValueCounts {
 public:
  /// Returns null unless the options group a whole table by one column and few leaves are odd. The
  /// database must also be read-only, since reference counts have no locks and no versions.
  [[nodiscard]] static Result<std::unique_ptr<ValueCounts>> plan(TransactionImpl& txn,
                                                                 const BoundQuery& query,
                                                                 const GroupOptions& options,
                                                                 std::size_t piece_pages);
  ValueCounts(const DictionaryTree& dictionary, const btree::RefCountDeltas& unflushed)
      : dictionary_(dictionary), unflushed_(unflushed) {}

  [[nodiscard]] LeafPieces& plain() { return plain_; }
  [[nodiscard]] LeafPieces& odd() { return odd_; }

  /// Takes the references of some rows of an odd leaf off the counts. Thread-safe.
  [[nodiscard]] Status leave_out(const Selection& rows);
  /// Once all the odd leaves have been left out, calls `visit` for each dictionary id in the plain
  /// ones. If the counts do not add up, it visits nothing and returns false.
  [[nodiscard]] Result<bool> visit_plain(const DictionaryTree::CountVisitor& visit) const;

 private:
  /// Sorts the leaves into plain and odd. Returns false if too many are odd.
  [[nodiscard]] Result<bool> survey(btree::TreeRef table, std::size_t piece_pages);

  const DictionaryTree& dictionary_;
  const btree::RefCountDeltas& unflushed_;
  btree::RefCountDeltas left_out_;
  LeafPieces plain_;
  LeafPieces odd_;
  std::uint64_t plain_rows_ = 0;
};

}  // namespace espalier::engine
