#include "bindings/sqlite/statement.h"

#include "bindings/sqlite/values.h"

namespace espalier::sqlite {
namespace {

std::unexpected<Error> last_error(sqlite3* db) {
  const bool interrupted = sqlite3_errcode(db) == SQLITE_INTERRUPT;
  return fail(interrupted ? ErrorCode::closed : ErrorCode::invalid_argument, "{}",
              sqlite3_errmsg(db));
}

}  // namespace

Result<Statement> Statement::prepare(sqlite3* db, const char*& sql) {
  sqlite3_stmt* handle = nullptr;
  if (sqlite3_prepare_v2(db, sql, -1, &handle, &sql) != SQLITE_OK) return last_error(db);
  Statement statement;
  statement.statement_.reset(handle);
  return statement;
}

Result<bool> Statement::step() {
  sqlite3_stmt* const handle = statement_.get();
  const int code = handle == nullptr ? SQLITE_DONE : sqlite3_step(handle);
  if (code == SQLITE_DONE) return false;
  if (code != SQLITE_ROW) return last_error(sqlite3_db_handle(handle));
  row_.resize(sqlite3_column_count(handle));
  for (int column = 0; Value & value : row_) {
    value = value_of(handle, column++);
  }
  return true;
}

std::vector<std::string> Statement::column_names() const {
  std::vector<std::string> names(sqlite3_column_count(statement_.get()));
  for (int column = 0; std::string & name : names) {
    name = allocated(sqlite3_column_name(statement_.get(), column++));
  }
  return names;
}

bool is_interrupt(const Error& error) {
  return error.code() == ErrorCode::closed && error.message() == sqlite3_errstr(SQLITE_INTERRUPT);
}

Result<std::vector<Row>> execute(sqlite3* db, const std::string& sql) {
  std::vector<Row> rows;
  for (const char* rest = sql.c_str(); *rest != '\0';) {
    Statement statement = TRY(Statement::prepare(db, rest));
    while (TRY(statement.step())) rows.emplace_back(statement.row());
  }
  return rows;
}

}  // namespace espalier::sqlite
