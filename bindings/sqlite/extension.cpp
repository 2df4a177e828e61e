// The entry point of espalier_sqlite.so.
#include <exception>

#include "bindings/sqlite/module.h"
#include "bindings/sqlite/statement.h"

namespace espalier::sqlite {
namespace {

/// Declares every table of the file named by the URI parameter `espalier`. This serves hosts, such
/// as an ODBC driver, that cannot run set-up SQL of their own.
Status follow_uri(sqlite3* db) {
  const char* const uri = sqlite3_db_filename(db, "main");
  if (uri == nullptr || *uri == '\0') return {};
  const char* const path = sqlite3_uri_parameter(uri, "espalier");
  if (path == nullptr) return {};
  if (sqlite3_uri_boolean(uri, "case_sensitive_like", 0) != 0) {
    TRY(execute(db, "PRAGMA case_sensitive_like = ON"));
  }
  const auto file = TRY(SharedFile::open(path, {.mode = OpenMode::read_write}));
  return declare_all_tables(db, "temp", *file);
}

Status load(sqlite3* db) {
  if (sqlite3_libversion_number() < 3'038'000) {
    return fail(ErrorCode::unsupported_format, "Espalier needs SQLite 3.38 or later, not {}",
                sqlite3_libversion());
  }
  TRY(add_module(db));
  return follow_uri(db);
}

}  // namespace
}  // namespace espalier::sqlite

/// SQLite derives the name of this entry point from the library's file name.
extern "C" [[gnu::visibility("default")]] int sqlite3_espaliersqlite_init(
    sqlite3* db, char** message, const sqlite3_api_routines* api) {
  // Set sqlite3_api only once, because connections on other threads may be reading it.
  static const sqlite3_api_routines* const first_api = sqlite3_api = api;
  if (api != first_api) {
    *message = api->mprintf("another copy of SQLite in this process has loaded the extension");
    return SQLITE_ERROR;
  }
  try {
    const espalier::Status loaded = espalier::sqlite::load(db);
    if (loaded) return SQLITE_OK;
    *message = sqlite3_mprintf("%s", loaded.error().message().c_str());
  } catch (const std::exception& error) {
    *message = sqlite3_mprintf("%s", error.what());
  }
  return SQLITE_ERROR;
}
