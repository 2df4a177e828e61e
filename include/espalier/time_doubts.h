// Lets a loader tell retention that a column's times may be earlier than the moments that they
// stand for. Import, Arrow appends, merges and Table::alter_column() already do so.
#pragma once

#include <espalier/transaction.h>

#include <string_view>

namespace espalier {

/// Each of these makes a rule on the column keep rows longer. See RetentionRule.
struct TimeDoubts {
  bool zoneless = false;
  bool has_dates = false;

  friend TimeDoubts operator|(TimeDoubts a, TimeDoubts b) {
    return {a.zoneless || b.zoneless, a.has_dates || b.has_dates};
  }
  friend bool operator==(const TimeDoubts&, const TimeDoubts&) = default;
};

/// Records doubts about a column, for its present rule and any later one. Call it in the
/// transaction that adds the rows. They follow a rename, and last until the table is truncated or
/// dropped. If they are new, the call waits as Table::add_column() does.
[[nodiscard]] Status add_time_doubts(Transaction& txn, std::string_view table,
                                     std::string_view column, TimeDoubts doubts);

/// Returns what has been recorded for this column. A rule may allow for more.
[[nodiscard]] Result<TimeDoubts> recorded_time_doubts(Transaction& txn, std::string_view table,
                                                      std::string_view column);

/// For rows that are copied to another database: gives the columns of the table there all that a
/// rule would allow for in the source. That table must have each of the source's columns.
[[nodiscard]] Status carry_time_doubts(Transaction& source, Transaction& target,
                                       std::string_view table);

}  // namespace espalier
