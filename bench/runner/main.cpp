// espalier-bench: runs a job file on one engine, or on several side by side.
#include <fmt/format.h>
#include <getopt.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <functional>

#include "bench/runner/chart.h"
#include "bench/runner/comparison.h"
#include "bench/runner/meter.h"
#include "bench/runner/report.h"
#include "tools/dbtool/arguments.h"

namespace espalier::bench {
namespace {

constexpr std::string_view usage_text = R"(Usage: espalier-bench JOBFILE [OPTION...]

  --engine NAME     espalier (the default), lmdb, rocksdb, wiredtiger or sqlite
  --directory DIR   Where to make the database's folder; by default, here
  --json            Report in JSON
  --section JOB     Run only this job; may be repeated
  --set KEY=VALUE   Override a key in every job; may be repeated
  --keep            Leave the database's folder in place

  --compare         Run every engine, or each --engine, in turn and report medians and ratios
  --rounds N        How often a comparison runs each engine; by default, 3
  --chart FILE      Draw the comparison as SVG
)";

struct Invocation {
  std::string job_file;
  std::vector<std::string> engines;
  std::string directory = ".";
  std::vector<std::string> sections;
  std::vector<std::string> overrides;
  std::string chart;
  std::uint64_t rounds = 3;
  bool json = false;
  bool keep = false;
  bool compare = false;
  bool help = false;
};

Result<Invocation> parse_invocation(int argc, char** argv) {
  constexpr auto invalid = ErrorCode::invalid_argument;
  const auto options = std::to_array<option>({{"engine", required_argument, nullptr, 'e'},
                                              {"directory", required_argument, nullptr, 'd'},
                                              {"json", no_argument, nullptr, 'j'},
                                              {"section", required_argument, nullptr, 'o'},
                                              {"set", required_argument, nullptr, 's'},
                                              {"keep", no_argument, nullptr, 'k'},
                                              {"compare", no_argument, nullptr, 'c'},
                                              {"rounds", required_argument, nullptr, 'r'},
                                              {"chart", required_argument, nullptr, 'g'},
                                              {"help", no_argument, nullptr, 'h'},
                                              {}});
  Invocation call;
  for (int code = 0; (code = ::getopt_long(argc, argv, "h", options.data(), nullptr)) != -1;) {
    switch (code) {
      case 'e': call.engines.emplace_back(optarg); break;
      case 'd': call.directory = optarg; break;
      case 'j': call.json = true; break;
      case 'o': call.sections.emplace_back(optarg); break;
      case 's': call.overrides.emplace_back(optarg); break;
      case 'k': call.keep = true; break;
      case 'c': call.compare = true; break;
      case 'r': call.rounds = dbtool::parse_count(optarg).value_or(0); break;
      case 'g': call.chart = optarg; break;
      case 'h': call.help = true; return call;
      default: return fail(invalid, "--help lists the options");
    }
  }
  if (optind + 1 != argc) return fail(invalid, "name one job file; --help lists the options");
  call.job_file = argv[optind];
  if (call.rounds == 0) return fail(invalid, "--rounds takes a whole number above zero");
  if (!call.compare && (call.engines.size() > 1 || !call.chart.empty())) {
    return fail(invalid, "several engines, or a chart, need --compare");
  }
  return call;
}

std::vector<Engine> built_engines() {
  std::vector<Engine> engines{espalier_engine()};
#ifdef ESPALIER_BENCH_lmdb
  engines.push_back(lmdb_engine());
#endif
#ifdef ESPALIER_BENCH_rocksdb
  engines.push_back(rocksdb_engine());
#endif
#ifdef ESPALIER_BENCH_wiredtiger
  engines.push_back(wiredtiger_engine());
#endif
#ifdef ESPALIER_BENCH_sqlite
  engines.push_back(sqlite_engine());
#endif
  return engines;
}

Result<std::vector<Engine>> choose_engines(const Invocation& call, std::span<const Job> jobs) {
  std::vector<Engine> built = built_engines();
  if (call.engines.empty()) {
    if (std::ranges::any_of(jobs, &Job::on_table))
      std::erase_if(built, std::not_fn(&Engine::has_tables));
    return built;
  }
  std::vector<Engine> chosen;
  for (const std::string& name : call.engines) {
    const auto engine = std::ranges::find(built, name, &Engine::name);
    if (engine == built.end()) {
      std::string names;
      for (const Engine& known : built) names.append(" ").append(known.name);
      return fail(ErrorCode::invalid_argument, "there is no engine {}; this build has:{}", name,
                  names);
    }
    chosen.push_back(*engine);
  }
  return chosen;
}

/// A job that is left out passes its fresh=1 on to the next that runs.
Result<std::vector<Job>> keep_sections(std::vector<Job> jobs, std::span<const std::string> names) {
  if (names.empty()) return jobs;
  for (const std::string& name : names) {
    const auto job = std::ranges::find(jobs, name, &Job::name);
    if (job == jobs.end()) return fail(ErrorCode::invalid_argument, "there is no job {}", name);
    const std::string& base = job->goal.relative_to;
    if (!base.empty() && std::ranges::count(names, base) == 0)
      job->goal = {.measure = job->goal.measure};
  }
  std::vector<Job> kept;
  bool fresh = false;
  for (Job& job : jobs) {
    fresh = fresh || job.fresh;
    if (std::ranges::count(names, job.name) == 0) continue;
    job.fresh = std::exchange(fresh, false);
    kept.push_back(std::move(job));
  }
  return kept;
}

Result<std::vector<Job>> load_jobs(const Invocation& call) {
  std::ifstream in(call.job_file);
  std::string text;
  for (std::string line; std::getline(in, line);) text.append(line).push_back('\n');
  if (!in.eof()) {
    return fail(ErrorCode::io, "cannot read {}: {}", call.job_file, std::strerror(errno));
  }
  return keep_sections(TRY(parse_jobs(text, call.job_file, call.overrides)), call.sections);
}

Result<WorkFolder> make_folder(const Invocation& call) {
  WorkFolder folder = TRY(WorkFolder::make(call.directory, call.keep));
  if (call.keep) fmt::print(stderr, "The database is in {}\n", folder.path().string());
  return folder;
}

Status run_alone(const Invocation& call, const Engine& engine, std::span<const Job> jobs) {
  const WorkFolder folder = TRY(make_folder(call));
  if (!call.json) fmt::print("{} {}; {}\n", engine.name, engine.version, describe_machine());
  std::vector<Outcome> outcomes;
  TRY(run_jobs(engine, jobs, folder, [&](const Job& job, const Outcome& outcome) {
    outcomes.push_back(outcome);
    if (!call.json) fmt::print("{}", outcome_text(job, outcome));
    std::fflush(stdout);
  }));
  if (call.json) fmt::print("{}\n", run_json(engine, jobs, outcomes));
  return {};
}

/// Each round starts with another engine, so that none always follows the same one's writes.
/// Returns how many runs failed.
Result<int> run_rounds(const Invocation& call, std::span<const Job> jobs,
                       std::span<Entrant> entrants) {
  int failures = 0;
  for (std::uint64_t round = 0; round < call.rounds; ++round) {
    for (std::size_t turn = 0; turn < entrants.size(); ++turn) {
      Entrant& entrant = entrants[(round + turn) % entrants.size()];
      const Clock::time_point start = Clock::now();
      const WorkFolder folder = TRY(make_folder(call));
      folder.sync_file_system();
      const Status ran = run_in_child(entrant, jobs, folder);
      failures += ran ? 0 : 1;
      fmt::print(stderr, "Round {} of {}: {}\n", round + 1, call.rounds,
                 ran ? fmt::format("{} took {:.1f} s", entrant.engine.name, seconds_since(start))
                     : ran.error().message());
    }
  }
  return failures;
}

void print_comparison(std::span<const Job> jobs, std::span<const Entrant> entrants,
                      std::string_view method) {
  const bool direct = std::ranges::any_of(jobs, &Job::direct);
  fmt::print("\n{}\n{}\n", standings_table(judge(jobs, entrants), entrants), method);
  for (const Entrant& entrant : entrants) {
    const Engine& engine = entrant.engine;
    fmt::print(
        "{} {}{}\n", engine.name, engine.version,
        direct && !engine.has_direct_io ? ", helped by the kernel's cache despite direct=1" : "");
  }
}

Status compare(const Invocation& call, std::span<const Engine> engines, std::span<const Job> jobs) {
  std::vector<Entrant> entrants;
  for (const Engine& engine : engines) entrants.push_back({engine});
  const int failures = TRY(run_rounds(call, jobs, entrants));
  const std::string method = fmt::format("{}; medians of {} round{}", describe_machine(),
                                         call.rounds, call.rounds > 1 ? "s" : "");
  if (call.json) {
    fmt::print("{}\n", comparison_json(jobs, entrants));
  } else {
    print_comparison(jobs, entrants, method);
  }
  if (failures > 0)
    return fail(ErrorCode::io, "{} of the runs failed, so figures are missing", failures);
  if (call.chart.empty()) return {};
  if (std::ofstream(call.chart) << draw_chart(judge(jobs, entrants), method) << std::flush)
    return {};
  return fail(ErrorCode::io, "cannot write {}: {}", call.chart, std::strerror(errno));
}

int complain(const Error& error, int exit_status) {
  fmt::print(stderr, "espalier-bench: {}\n", error.message());
  return exit_status;
}

int run_program(int argc, char** argv) {
  const Result<Invocation> call = parse_invocation(argc, argv);
  if (!call) return complain(call.error(), 2);
  if (call->help) {
    fmt::print("{}", usage_text);
    return 0;
  }
  const Result<std::vector<Job>> jobs = load_jobs(*call);
  if (!jobs) return complain(jobs.error(), 2);
  const Result<std::vector<Engine>> engines = choose_engines(*call, *jobs);
  if (!engines) return complain(engines.error(), 2);
  const Status status =
      call->compare ? compare(*call, *engines, *jobs) : run_alone(*call, engines->front(), *jobs);
  return status ? 0 : complain(status.error(), 1);
}

}  // namespace
}  // namespace espalier::bench

int main(int argc, char** argv) { return espalier::bench::run_program(argc, argv); }
