#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/input_file.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/signals.h"
#include "tools/dbtool/sql_session.h"

namespace espalier::dbtool {
namespace {

Result<std::string> script_of(const Arguments& arguments) {
  if (arguments.text("SQL") != "-") return arguments.text("SQL");
  InputFile input = TRY(InputFile::open("-"));
  std::string script;
  for (int byte = input.get(); byte != EOF; byte = input.get()) script += static_cast<char>(byte);
  TRY(input.status());
  if (script.contains('\0')) return fail(ErrorCode::invalid_argument, "the SQL holds a NUL byte");
  return script;
}

Status print_rows(sqlite::Statement& statement, const formats::WriterOptions& options,
                  ProgressBar& recovery) {
  bool has_row = TRY(statement.step());
  recovery.clear();
  std::vector<std::string> names = statement.column_names();
  if (names.empty()) return {};
  formats::RowWriter writer = row_output(std::move(names), options);
  Status written;
  for (; has_row && (written || statement.writes()); has_row = TRY(statement.step())) {
    if (written) written = writer.write(statement.row());
  }
  if (written) written = writer.finish();
  // A closed pipe must not stop the script, because dbtool then exits with status 0, which claims
  // that every statement ran.
  return written || reader_has_gone(written.error()) ? Status() : written;
}

Outcome run_sql(const Arguments& arguments) {
  catch_interrupts();
  const std::string script = TRY(script_of(arguments));
  const formats::WriterOptions options = writer_options(arguments);
  const auto recovery = std::make_shared<ProgressBar>("Recovering");
  const auto session =
      TRY(SqlSession::open(arguments.text(database_parameter.name),
                           database_options(arguments, OpenMode::read_write, recovery)));
  TRY(session->run(script,
                   [&](sqlite::Statement& next) { return print_rows(next, options, *recovery); }));
  return session->close();
}

}  // namespace

Command sql_command() {
  return {.name = "sql",
          .summary = "Runs SQLite's SQL, reading and writing",
          .example = "sql site.esp 'SELECT status, count(*) FROM access GROUP BY status'",
          .parameters = {database_parameter,
                         {.name = "SQL",
                          .help = "One or more statements, or - for standard input",
                          .occurs = Occurs::once},
                         format_parameter,
                         no_header_parameter,
                         cache_parameter},
          .run = run_sql};
}

}  // namespace espalier::dbtool
