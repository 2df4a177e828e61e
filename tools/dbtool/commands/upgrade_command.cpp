// The `upgrade` command, which converts a database to the latest file format.

#include <espalier/upgrade.h>

#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/progress_bar.h"

namespace espalier::dbtool {
namespace {

Outcome run_upgrade(const Arguments& arguments) {
  ProgressBar progress("Upgrading");
  UpgradeOptions options{.on_progress = progress.watcher()};
  options.cache_bytes = arguments.size(cache_parameter.name).value_or(options.cache_bytes);
  Result<UpgradeReport> outcome = upgrade_database(arguments.text("DB"), options);
  progress.clear();
  const UpgradeReport report = TRY(std::move(outcome));
  const std::string summarized = counted(report.pages_summarized, "page") + " summarized";
  if (report.old_version < report.new_version) {
    say(fmt::format("Upgraded from format {} to format {}; {}.", report.old_version,
                    report.new_version, summarized));
    say("Existing rows keep their storage. To make their text smaller too, use 'dbtool copy'.");
  } else {
    say(fmt::format("The file already has format {}; {}.", report.new_version, summarized));
  }
  return {};
}

}  // namespace

Command upgrade_command() {
  return {.name = "upgrade",
          .summary = "Converts a file to the latest format, which earlier releases cannot open",
          .example = "upgrade site.esp",
          .parameters = {database_parameter, cache_parameter},
          .run = run_upgrade};
}

}  // namespace espalier::dbtool
