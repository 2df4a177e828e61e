// The `defragment` and `linearize` commands, which reorganize a database file in place.

#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/progress_bar.h"

namespace espalier::dbtool {
namespace {

constexpr Parameter spare_parameter{.name = "--spare",
                                    .help = "About how far the file may grow meanwhile",
                                    .value = "SIZE",
                                    .syntax = Syntax::size};

std::string footprint_text(const Footprint& footprint) {
  return fmt::format("{}, of which {} free; {}; {:.1f}% of leaves out of order",
                     readable_bytes(footprint.file_bytes), readable_bytes(footprint.free_bytes),
                     counted(footprint.pages, "page"), 100 * footprint.out_of_order);
}

Outcome rearrange(const Arguments& arguments, std::string_view label,
                  decltype(&Database::defragment) job) {
  const double fill = TRY(fill_option(arguments));
  Database database = TRY(open_database(arguments, OpenMode::read_write));
  ProgressBar progress(label);
  const RearrangeReport report =
      TRY((database.*job)({.fill = fill,
                           .spare_bytes = arguments.size(spare_parameter.name).value_or(0),
                           .on_progress = progress.watcher()}));
  progress.clear();
  TRY(database.close());
  say("Before: " + footprint_text(report.before));
  say("After:  " + footprint_text(report.after));
  if (!report.finished)
    say("A reader's snapshot is in the way of the rest. Run this again once it has gone.");
  return {};
}

}  // namespace

Command defragment_command() {
  return {.name = "defragment",
          .summary = "Repacks thin pages and gives free space back, in place",
          .example = "defragment site.esp",
          .parameters = {database_parameter, fill_parameter, spare_parameter, cache_parameter},
          .run = [](const Arguments& arguments) {
            return rearrange(arguments, "Defragmenting", &Database::defragment);
          }};
}

Command linearize_command() {
  return {.name = "linearize",
          .summary = "Puts pages on disk in key order, in place, for faster cold scans",
          .example = "linearize site.esp",
          .parameters = {database_parameter, spare_parameter, cache_parameter},
          .run = [](const Arguments& arguments) {
            return rearrange(arguments, "Linearizing", &Database::linearize);
          }};
}

}  // namespace espalier::dbtool
