#include <malloc.h>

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

std::string details(const crashtest::Tally& tally) {
  std::string lines;
  for (const auto& [count, what] : std::initializer_list<std::pair<std::uint64_t, const char*>>{
           {tally.snapshot_reads, "snapshot reads verified"},
           {tally.snapshot_reads_after_commits, "of them after later commits"},
           {tally.rows_expired, "rows expired"},
           {tally.rows_in_doubt, "rows due when a fault struck retention"},
           {tally.complete_expiries, "complete expiries verified"},
           {tally.templated_values, "templated values recovered"},
           {tally.buffered_puts, "puts into change buffers"},
           {tally.crashes_with_buffered_puts, "crashes with puts still buffered"},
           {tally.upgrades, "upgrades"},
           {tally.stopped_upgrades, "upgrades stopped by a fault"},
           {tally.refusals_for_room, "steps refused on a full disk"},
           {tally.renames, "renames"},
           {tally.io_calls, "simulated I/O calls"},
           {tally.io_bytes, "bytes read and written by them"}}) {
    lines += fmt::format("{:>15}  {}\n", readable_count(count), what);
  }
  return lines;
}

/// Each life frees all that it has allocated. Left alone, malloc would give that back to the kernel
/// every time, and take a page fault for each page to get it again.
void keep_freed_memory() {
  // NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs yet.
  ::mallopt(M_TRIM_THRESHOLD, 256 << 20);
  ::mallopt(M_MMAP_THRESHOLD, 32 << 20);
  ::mallopt(M_ARENA_MAX, 1);
  // NOLINTEND(concurrency-mt-unsafe)
}

Outcome run_crashtest(const Arguments& arguments) {
  const bool slow = arguments.has("--sweep") || arguments.has("--kill");
  if (arguments.has("--sweep") && arguments.has("--kill")) {
    return wrong_usage("--sweep and --kill exclude each other");
  }
  const std::uint64_t first_seed = arguments.count("--seed").value_or(1);
  const std::uint64_t runs = arguments.count("--runs").value_or(slow ? 1 : 100);

  keep_freed_memory();
  crashtest::Tally tally;
  for (std::uint64_t run = 0; run < runs; ++run) {
    if (run > 0 && (slow || run % runs_between_reports == 0)) say(summary(run, tally));
    const std::uint64_t seed = first_seed + run;
    if (const Status ran = run_one(arguments, seed, tally); !ran) {
      return fail(ran.error().code(), "run {} failed (repeat it with --seed {} --runs 1): {}",
                  run + 1, seed, ran.error().message());
    }
  }
  TRY(print(fmt::format("ok: {}\n", summary(runs, tally))));
  return arguments.has("--details") ? print(details(tally)) : Status();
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
                          .value = "FOLDER"},
                         {.name = "--details",
                          .help = "Also print how often each feature was exercised"}},
          .run = run_crashtest};
}

}  // namespace espalier::dbtool
