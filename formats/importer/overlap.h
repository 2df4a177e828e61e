// Notices an input that starts in the middle of an earlier one, as the output of `tail` does.
//
// The history knows a text only by its start, so it takes such an input for a new one. Equal lines
// are common in logs, so none is dropped on suspicion: the user is told instead.
#pragma once

#include <espalier/table.h>

#include <span>

namespace espalier::formats {

/// Whether the first row of `batch` that has a time equals one of the rows shortly before `last`.
/// If none has a time, the first row is tried if `even_without_time`.
[[nodiscard]] Result<bool> repeats_recent_row(Transaction& txn, const Table& table, RowId last,
                                              std::span<const ColumnView> batch,
                                              bool even_without_time);

}  // namespace espalier::formats
