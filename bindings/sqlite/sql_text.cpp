#include "bindings/sqlite/sql_text.h"

#include <algorithm>

#include "bindings/sqlite/statement.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

bool may_contain(std::string_view sql, Construct construct) {
  const std::string text = formats::lower_case(sql);
  if (construct == Construct::random_call) return text.contains("random");
  return text.contains("join") &&
         (text.contains("left") || text.contains("right") || text.contains("full"));
}

}  // namespace

bool temp_schema_may_have(sqlite3* db, Construct construct) {
  const Result<std::vector<Row>> definitions =
      execute(db, "SELECT sql FROM temp.sqlite_schema WHERE type IN ('view', 'trigger')");
  // The host's authorizer may refuse the statement, or turn the text into NULL.
  return !definitions || std::ranges::any_of(*definitions, [&](const Row& row) {
    return row[0].is_null() || may_contain(row[0].bytes(), construct);
  });
}

bool running_statement_may_have(sqlite3* db, Construct construct) {
  for (sqlite3_stmt* statement = sqlite3_next_stmt(db, nullptr); statement != nullptr;
       statement = sqlite3_next_stmt(db, statement)) {
    if (sqlite3_stmt_busy(statement) == 0) continue;
    const char* const sql = sqlite3_sql(statement);
    if (sql == nullptr || may_contain(sql, construct)) return true;
  }
  return false;
}

}  // namespace espalier::sqlite
