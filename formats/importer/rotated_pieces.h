// Joins the pieces of a container's line that rotation has put into two files.
//
// The old file ends with a partial piece, which is stored as its tail. The history knows files only
// by their text, so it cannot tell which file follows which. The next file is therefore taken to
// continue that row only if no other row was imported in between, and if its first line of the same
// stream was written within moments of it.
#pragma once

#include <espalier/table.h>

#include <optional>

#include "formats/importer/import_history.h"
#include "formats/readers/input_format.h"

namespace espalier::formats {

[[nodiscard]] bool has_partial_lines(const InputFormat& format);

/// Call this once the `first_rows` of a new file are stored, and before they are committed. If one
/// of them continues the last row of the previous file, it appends its text to that row, and
/// returns its position among `first_rows`. The caller then erases it.
[[nodiscard]] Result<std::optional<RowId>> join_across_rotation(Transaction& txn,
                                                                const Table& table,
                                                                const ImportHistory& history,
                                                                const InputFormat& format,
                                                                RowRange first_rows);

}  // namespace espalier::formats
