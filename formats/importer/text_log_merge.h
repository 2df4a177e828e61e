// Merges text logs whose columns differ.
//
// A text log gets a column such as "priority" only once some line has that field, so two tables of
// the same log need not have the same columns, as Database::merge_into() requires.
#pragma once

#include <espalier/database.h>

#include <string>
#include <vector>

namespace espalier::formats {

/// The tables that are text logs on both sides, and differ only in which fields they have met.
[[nodiscard]] Result<std::vector<std::string>> unlike_text_logs(Transaction& source,
                                                                Transaction& target);

/// Adds the columns that the target's table lacks, and appends the source's rows to it. Calls
/// `options.on_rows` as a merge does, and returns the number of rows.
[[nodiscard]] Result<std::uint64_t> append_text_log(Transaction& source, Transaction& target,
                                                    const std::string& table,
                                                    const MergeOptions& options);

}  // namespace espalier::formats
