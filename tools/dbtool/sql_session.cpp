#include "tools/dbtool/sql_session.h"

#include "bindings/sqlite/declaration.h"
#include "bindings/sqlite/module.h"
#include "bindings/sqlite/names.h"
#include "formats/follow/writer_turns.h"
#include "formats/importer/import_history.h"
#include "formats/values/text.h"
#include "tools/dbtool/signals.h"

// These two must call libsqlite3 directly, because `sqlite3_api` is not yet set when they are used.
#undef sqlite3_auto_extension
#undef sqlite3_open_v2

namespace espalier::dbtool {
namespace {

using sqlite::execute;
using sqlite::quoted_name;
using sqlite::quoted_text;

/// Opens an empty temporary database, which SQLite deletes when it is closed. An automatic
/// extension captures the table of function pointers that the binding calls through.
sqlite3* open_scratch_connection() {
  const auto note_api = +[](sqlite3*, char**, const sqlite3_api_routines* api) {
    sqlite3_api = api;
    return SQLITE_OK;
  };
  sqlite3_auto_extension(reinterpret_cast<void (*)()>(note_api));
  sqlite3* db = nullptr;
  constexpr int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
  return sqlite3_open_v2("", &db, flags, nullptr) == SQLITE_OK ? db : nullptr;
}

constexpr const char* use_alter = "a table is changed with `dbtool alter`";

/// Returns the reason that an action is not allowed in the schema `main`, or null if it is allowed.
const char* refusal_of(int action) {
  switch (action) {
    case SQLITE_CREATE_VIEW: return "the file keeps no views; write CREATE TEMP VIEW";
    case SQLITE_CREATE_VTABLE: return "the file keeps no virtual tables; name this one temp.NAME";
    case SQLITE_ALTER_TABLE: return use_alter;
    default: return nullptr;
  }
}

/// These pragmas would check only the scratch database, and report success whatever the file's
/// state.
bool checks_integrity(std::string_view pragma) {
  return formats::equal_ignoring_case(pragma, "integrity_check") ||
         formats::equal_ignoring_case(pragma, "quick_check");
}

const char* advice_on(std::string_view message) {
  if (message.contains("virtual tables may not be indexed")) {
    return "an index is built with `dbtool index`";
  }
  const bool alters = message.contains("virtual tables may not be altered") ||
                      (message.starts_with("cannot ") && message.contains(" virtual table \""));
  return alters ? use_alter : nullptr;
}

/// Makes this process the writer if a follower has the file. A statement that then needs the writer
/// reports any failure itself, and one that writes only to temporary tables does not care.
void take_turn_from_follower(sqlite::SharedFile& file) {
  using formats::WriterTurns;
  if (file.is_writer() ||
      !WriterTurns(file.path()).is_set_by_another(WriterTurns::Signal::following)) {
    return;
  }
  const auto become_writer = [&]() -> Status {
    std::ignore = TRY(file.begin_on_writer());
    return {};
  };
  std::ignore =
      formats::open_in_turn(file.path(), become_writer, [] { return !check_interrupt(); });
}

}  // namespace

Result<std::unique_ptr<SqlSession>> SqlSession::open(const std::string& path,
                                                     const Options& options) {
  auto session = std::make_unique<SqlSession>();
  session->file_ = TRY(sqlite::SharedFile::open(path, options));
  session->db_.reset(open_scratch_connection());
  sqlite3* const db = session->db_.get();
  if (db == nullptr) return fail(ErrorCode::io, "cannot start SQLite");
  TRY(sqlite::add_module(db, formats::drop_with_imports));
  TRY(sqlite::declare_all_tables(db, "main", *session->file_));
  sqlite3_set_authorizer(db, authorize, session.get());
  constexpr int steps_between_looks = 10'000;
  sqlite3_progress_handler(
      db, steps_between_looks, [](void*) { return check_interrupt() ? 0 : 1; }, nullptr);
  return session;
}

int SqlSession::authorize(void* session, int action, const char* first, const char* /*second*/,
                          const char* schema, const char* /*trigger*/) {
  Intent* const intent = static_cast<SqlSession*>(session)->intent_;
  if (intent == nullptr) return SQLITE_OK;
  const auto refuse = [&](const char* why) {
    intent->refusal = why;
    return SQLITE_DENY;
  };
  // Only VACUUM attaches a database while it runs. It would copy none of our rows, so refuse it.
  if (intent->prepared) {
    if (action != SQLITE_ATTACH) return SQLITE_OK;
    return refuse("in place of VACUUM, use `dbtool defragment` or `dbtool copy`");
  }
  if (action == SQLITE_SELECT) intent->selects = true;
  if (action == SQLITE_ALTER_TABLE) schema = first;
  if (action == SQLITE_PRAGMA && schema == nullptr) schema = "main";
  if (schema == nullptr || !formats::equal_ignoring_case(schema, "main")) return SQLITE_OK;
  if (action == SQLITE_CREATE_TABLE && !std::string_view(first).starts_with("sqlite_")) {
    intent->new_table = first;
  }
  if (action == SQLITE_PRAGMA && checks_integrity(first)) {
    return refuse("the file is verified with `dbtool check`");
  }
  return refusal_of(action) == nullptr ? SQLITE_OK : refuse(refusal_of(action));
}

Status SqlSession::run(const std::string& script, const Runner& runner) {
  for (const char* rest = script.c_str(); *rest != '\0';) {
    TRY(check_interrupt());
    TRY(run_next(rest, runner));
  }
  return {};
}

Status SqlSession::run_next(const char*& script, const Runner& runner) {
  Intent intent;
  intent_ = &intent;
  Status ran = [&]() -> Status {
    sqlite::Statement statement = TRY(sqlite::Statement::prepare(db_.get(), script));
    intent.prepared = true;
    if (statement.writes()) take_turn_from_follower(*file_);
    return runner(statement);
  }();
  intent_ = nullptr;
  if (ran) return intent.new_table.empty() ? Status() : adopt(intent);
  const char* const why =
      intent.refusal != nullptr ? intent.refusal : advice_on(ran.error().message());
  if (why == nullptr) return ran;
  return fail(ErrorCode::invalid_argument, "{}", why);
}

Status SqlSession::adopt(const Intent& intent) {
  const std::string& table = intent.new_table;
  const std::vector<Row> made = TRY(execute(
      db_.get(),
      "SELECT sql FROM main.sqlite_schema WHERE rootpage > 0 AND type = 'table' AND name = " +
          quoted_text(table)));
  if (made.empty()) return {};  // IF NOT EXISTS found an existing table.
  const std::string columns = intent.selects
                                  ? TRY(columns_by_contents(table))
                                  : std::string(sqlite::within_parentheses(made[0][0].bytes()));
  const std::string name = "main." + quoted_name(table);
  constexpr std::string_view draft = "temp.espalier_draft";
  // If declaring the table succeeds, the file already has it. SQL may know it by another name, or
  // another process may have created it since we started.
  if (execute(db_.get(), sqlite::declaration_sql(draft, *file_, table))) {
    return fail(ErrorCode::already_exists, "the file already has a table {}",
                formats::excerpt(table));
  }
  TRY(execute(db_.get(), fmt::format("SAVEPOINT adopt; {0} INSERT INTO {1} SELECT * FROM {2};"
                                     "DROP TABLE {1}; DROP TABLE {2}; {3} RELEASE adopt",
                                     sqlite::declaration_sql(draft, *file_, table, columns), draft,
                                     name, sqlite::declaration_sql(name, *file_, table))));
  return {};
}

/// Builds the column list for CREATE TABLE AS. SQLite gives no type to a column that is an
/// expression, so such a column's type is inferred from its values.
Result<std::string> SqlSession::columns_by_contents(const std::string& table) {
  std::string columns;
  for (const Row& column :
       TRY(execute(db_.get(), "PRAGMA main.table_info(" + quoted_name(table) + ")"))) {
    const std::string name = quoted_name(column[1].bytes());
    std::string type(column[2].bytes());
    if (type.empty() || type == "NUM") {
      // max() works because the names "integer", "real" and "text" sort from narrowest to widest.
      const std::vector<Row> widest = TRY(
          execute(db_.get(), fmt::format("SELECT ifnull(max(typeof({0})), 'text') FROM main.{1} "
                                         "WHERE {0} IS NOT NULL",
                                         name, quoted_name(table))));
      type = widest[0][0].bytes();
    }
    columns += fmt::format("{}{} {}", columns.empty() ? "" : ", ", name, type);
  }
  return columns;
}

Status SqlSession::close() {
  const bool unfinished = sqlite3_get_autocommit(db_.get()) == 0;
  db_.reset();
  TRY(file_->close_writer());
  if (!unfinished) return {};
  return fail(ErrorCode::invalid_argument, "the transaction has no COMMIT, and was rolled back");
}

}  // namespace espalier::dbtool
