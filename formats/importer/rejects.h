// The table that keeps the lines which could not be read.
#pragma once

#include <espalier/table.h>

#include <span>
#include <string>

#include "formats/readers/records.h"

namespace espalier::formats {

[[nodiscard]] std::string rejects_table_name(const std::string& table);

/// Creates the table of rejects if need be. `rejects` is not empty.
[[nodiscard]] Result<RowRange> insert_rejects(Transaction& txn, const std::string& table,
                                              std::string_view file,
                                              std::span<const Reject> rejects);

/// Erases those of the rows that are of lines after `line`: the table may have been made anew
/// since the ids were noted. Returns how many.
[[nodiscard]] Result<std::uint64_t> erase_rejects(Transaction& txn, const std::string& table,
                                                  RowRange rows, std::uint64_t line);

}  // namespace espalier::formats
