// Finding out whether a statement may have a construct that SQLite does not tell its tables about.
//
// A construct is looked for in the statement, and in every TEMP view and trigger, the only other
// SQL that can name one of our tables. Both functions look only for keywords. A false alarm costs
// time, and never changes an answer.
#pragma once

#include <cstdint>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

enum class Construct : std::uint8_t {
  /// In `t LEFT JOIN u ON t.n != 2`, the condition only decides which rows of t get a partner. Yet
  /// SQLite 3.40 offers it to t's virtual table as if it were in the WHERE clause, and a scan that
  /// applies it loses rows. This happens with !=, IS NOT NULL, LIKE and GLOB, which SQLite passes
  /// to virtual tables by a path of their own. Nothing in the offer tells the two cases apart.
  outer_join,
  /// A call of random() or randomblob(). In `SELECT DISTINCT x FROM t WHERE random() % 10 = 0`,
  /// each row has a chance of its own, although SQLite says that duplicates may be left out.
  random_call,
};

/// For xBestIndex. SQLite plans a statement again when the TEMP schema changes.
[[nodiscard]] bool temp_schema_may_have(sqlite3* db, Construct construct);

/// For xFilter, because a statement's text cannot be had while it is being planned. SQLite does not
/// say which statement is calling, so this looks at all that are running on the connection.
[[nodiscard]] bool running_statement_may_have(sqlite3* db, Construct construct);

}  // namespace espalier::sqlite
