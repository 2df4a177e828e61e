// INSERT, UPDATE and DELETE of one row. Each happens wholly or not at all.
#pragma once

#include <span>

#include "bindings/sqlite/virtual_table.h"

namespace espalier::sqlite {

/// Takes the arguments of xUpdate, and gives the id of the row. A value that its column cannot hold
/// gives ErrorCode::invalid_argument.
[[nodiscard]] Result<RowId> change_row(VirtualTable& table,
                                       std::span<sqlite3_value* const> arguments);

}  // namespace espalier::sqlite
