#include "tools/crashtest/crashtest.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

constexpr std::uint64_t sweep_steps = 30;
constexpr std::uint64_t kills_per_run = 10;
constexpr std::uint64_t runs_between_reports = 200;

Status run_one(const Arguments& arguments, std::uint64_t seed, crashtest::Tally& tally) {
  if (arguments.has("--sweep")) return crashtest::sweep(seed, sweep_steps, tally);
  if (!arguments.has("--kill")) return crashtest::simulate(seed, tally);
  return crashtest::kill_writers(seed, arguments.text("--kill"), kills_per_run, tally);
}

std::string summary(std::uint64_t runs, const crashtest::Tally& tally) {
  return fmt::format("{}, {} crashes ({} in open, {} in close), {}, {}, {} recoveries verified",
                     counted(runs, "run"), readable_count(tally.crashes),
                     readable_count(tally.crashes_in_open), readable_count(tally.crashes_in_close),
                     counted(tally.failed_calls, "failed I/O call"),
                     counted(tally.commits, "commit"), readable_count(tally.recoveries));
}

Outcome run_crashtest(const Arguments& arguments) {
  const bool slow = arguments.has("--sweep") || arguments.has("--kill");
  if (arguments.has("--sweep") && arguments.has("--kill")) {
    return wrong_usage("--sweep and --kill exclude each other");
  }
  const std::uint64_t first_seed = arguments.count("--seed").value_or(1);
  const std::uint64_t runs = arguments.count("--runs").value_or(slow ? 1 : 100);

  crashtest::Tally tally;
  for (std::uint64_t run = 0; run < runs; ++run) {
    if (run > 0 && (slow || run % runs_between_reports == 0)) say(summary(run, tally));
    const std::uint64_t seed = first_seed + run;
    if (const Status ran = run_one(arguments, seed, tally); !ran) {
      return fail(ran.error().code(), "run {} failed (repeat it with --seed {} --runs 1): {}",
                  run + 1, seed, ran.error().message());
    }
  }
  return print(fmt::format("ok: {}\n", summary(runs, tally)));
}

}  // namespace

Command crashtest_command() {
  return {.name = "crashtest",
          .summary = "Crashes scratch databases, and verifies each recovery",
          .example = "crashtest --seed 7 --runs 2",
          .parameters = {{.name = "--seed",
                          .help = "That of the first run; each run takes the next. Default: 1",
                          .value = "N",
                          .syntax = Syntax::count},
                         {.name = "--runs",
                          .help = "Default: 100, or 1 with --sweep or --kill",
                          .value = "N",
                          .syntax = Syntax::count,
                          .least = 1},
                         {.name = "--sweep",
                          .help = "Fail each I/O call of a short workload in turn, in every way"},
                         {.name = "--kill",
                          .help = "Kill real processes that write to a real file in this folder",
                          .value = "FOLDER"}},
          .run = run_crashtest};
}

}  // namespace espalier::dbtool
