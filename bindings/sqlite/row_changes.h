// INSERT, UPDATE and DELETE of a single row. Each is atomic.

#pragma once

#include <span>

#include "bindings/sqlite/virtual_table.h"

namespace espalier::sqlite {

/// Implements xUpdate and returns the row's id. Fails with ErrorCode::invalid_argument if a column
/// cannot hold its value exactly.
[[nodiscard]] Result<RowId> change_row(VirtualTable& table,
                                       std::span<sqlite3_value* const> arguments);

}  // namespace espalier::sqlite
