#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"

namespace espalier::dbtool {
namespace {

Outcome check(const Arguments& arguments) {
  Database database = TRY(open_database(arguments, OpenMode::read_only));
  const CheckReport report = TRY(database.check());
  for (const std::string& problem : report.problems) say(problem);
  if (!report.problems.empty()) {
    return fail(ErrorCode::corrupt, "{} is damaged: {}", arguments.text("DB"),
                counted(report.problems.size(), "problem"));
  }
  return print(
      fmt::format("ok: {}, {}\n", counted(report.pages, "page"), counted(report.rows, "row")));
}

}  // namespace

Command check_command() {
  return {.name = "check",
          .summary = "Verifies everything and changes nothing",
          .example = "check site.esp",
          .parameters = {database_parameter, cache_parameter},
          .run = check};
}

}  // namespace espalier::dbtool
