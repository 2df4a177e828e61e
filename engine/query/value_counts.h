// Counts the rows that hold each value of a column without reading them, from the reference counts
// of the column's dictionary. "Which URLs are commonest?" then costs little more than a count.
//
// A leaf is *plain* if its summary shows an id in the column for every row, and otherwise *odd*: it
// has NULLs, or strings of its own, or templates. The odd leaves are read, and their references are
// taken off the counts. What remains could still include rows with a delete mark. So it is used
// only if it adds up to the live rows of the plain leaves, which leaves no room for any other
// reference.
#pragma once

#include "engine/query/parallel_scan.h"

namespace espalier::engine {

struct CountedLeaves {
  std::uint64_t plain = 0;
  std::vector<ScanRange> odd;  ///< The caller has yet to add the rows of these.
};

/// Calls `visit` for each dictionary id in the plain leaves, if the options group a whole table by
/// one column and few leaves are odd. Otherwise it visits nothing, and returns nothing. The
/// database must also be read-only, since reference counts have no locks and no versions.
[[nodiscard]] Result<std::optional<CountedLeaves>> count_by_references(
    TransactionImpl& txn, const BoundQuery& query, const GroupOptions& options,
    const DictionaryTree::CountVisitor& visit);

}  // namespace espalier::engine
