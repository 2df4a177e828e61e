// Finding out whether a statement may have an outer join.
//
// In `t LEFT JOIN u ON t.n != 2`, the condition only decides which rows of t get a partner. Yet
// SQLite 3.40 offers it to t's virtual table as if it were in the WHERE clause, and a scan that
// applies it loses rows. This happens with !=, IS NOT NULL, LIKE and GLOB, which SQLite passes to
// virtual tables by a path of their own. Nothing in the offer tells the two cases apart, so those
// tests are applied only where no outer join is spelled out: not in the statement, and not in a
// TEMP view or trigger, the only other SQL that can name one of our tables.
//
// Both functions look only for the keywords. A false alarm costs time, and never changes an answer.
#pragma once

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

/// For xBestIndex. SQLite plans a statement again when the TEMP schema changes.
[[nodiscard]] bool temp_schema_may_have_outer_join(sqlite3* db);

/// For xFilter, because a statement's text cannot be had while it is being planned. SQLite does not
/// say which statement is calling, so this looks at all that are running on the connection.
[[nodiscard]] bool running_statement_may_have_outer_join(sqlite3* db);

}  // namespace espalier::sqlite
