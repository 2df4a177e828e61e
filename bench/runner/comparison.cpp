#include "bench/runner/comparison.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <memory>

#include "bench/runner/report.h"

namespace espalier::bench {
namespace {

double figure_of(const Outcome& outcome, Measure measure) {
  switch (measure) {
    case Measure::size: return static_cast<double>(outcome.files.data_bytes) / 1e6;
    case Measure::memory: return static_cast<double>(outcome.peak_memory_bytes) / (1 << 20);
    case Measure::commit_tail: return static_cast<double>(outcome.commit_latency.p999);
    default: return outcome.ops_per_second();
  }
}

/// One for each round that has one, in ascending order; or else a zero.
std::vector<double> figures_of(const Entrant& entrant, std::span<const Job> jobs, std::size_t job,
                               const Goal& goal) {
  const auto base = std::ranges::find(jobs, goal.relative_to, &Job::name);
  std::vector<double> figures;
  for (const std::vector<Outcome>& round : entrant.rounds) {
    double figure = figure_of(round[job], goal.measure);
    if (base != jobs.end()) {
      const double divisor = figure_of(round[base - jobs.begin()], goal.measure);
      figure = divisor > 0 ? figure / divisor : 0;
    }
    if (figure > 0) figures.push_back(figure);
  }
  if (figures.empty()) figures.push_back(0);
  std::ranges::sort(figures);
  return figures;
}

double median_of(std::span<const double> sorted) {
  return (sorted[(sorted.size() - 1) / 2] + sorted[sorted.size() / 2]) / 2;
}

// A figure of zero means that nothing was measured.
void score(Standing& standing, std::span<const Entrant> entrants) {
  const double own = standing.figures.front();
  if (own == 0) return;
  if (standing.goal.rival == "none") standing.score = own;
  for (std::size_t i = 1; i < entrants.size(); ++i) {
    const std::string_view name = entrants[i].engine.name;
    if (standing.figures[i] == 0) continue;
    if (standing.goal.rival != "best" && standing.goal.rival != name) continue;
    const double ratio = own / standing.figures[i];
    if (!standing.score || (ratio < *standing.score) == standing.more_is_better()) {
      standing.score = ratio;
      standing.rival = name;
    }
  }
}

Standing standing_at(std::span<const Job> jobs, std::size_t job, const Goal& goal,
                     std::span<const Entrant> entrants) {
  Standing standing{jobs[job].name, goal};
  if (!goal.relative_to.empty()) standing.job += " / " + goal.relative_to;
  for (const Entrant& entrant : entrants) {
    standing.figures.push_back(median_of(figures_of(entrant, jobs, job, goal)));
  }
  const std::vector<double> own = figures_of(entrants.front(), jobs, job, goal);
  if (median_of(own) > 0) standing.spread = (own.back() - own.front()) / median_of(own);
  score(standing, entrants);
  return standing;
}

std::string figure_text(double figure, const Goal& goal) {
  if (figure == 0) return "-";
  if (!goal.relative_to.empty()) return fmt::format("{:.2f}x", figure);
  switch (goal.measure) {
    case Measure::size: return fmt::format("{:.1f} MB", figure);
    case Measure::memory: return fmt::format("{:.0f} MiB", figure);
    case Measure::commit_tail: return as_duration(figure);
    default: return with_prefix(figure) + "/s";
  }
}

std::vector<std::string> table_row(const Standing& standing) {
  const Goal& goal = standing.goal;
  std::vector<std::string> row{standing.job};
  for (const double figure : standing.figures) row.push_back(figure_text(figure, goal));
  row.push_back(fmt::format("{:.0f}%", 100 * standing.spread));
  row.push_back(
      standing.rival.empty() ? "" : fmt::format("{:.2f}x {}", *standing.score, standing.rival));
  const std::optional<bool> met = standing.met();
  row.push_back(met ? fmt::format("{} {}: {}", standing.more_is_better() ? ">=" : "<=", goal.target,
                                  *met ? "met" : "MISSED")
                    : "");
  return row;
}

std::string markdown_table(std::vector<std::vector<std::string>> rows) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  auto& rule = *rows.emplace(rows.begin() + 1);
  for (const std::size_t width : widths) rule.emplace_back(width, '-');
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) text += fmt::format("| {:{}} ", row[i], widths[i]);
    text += "|\n";
  }
  return text;
}

std::string standing_json(const Standing& standing, std::span<const Entrant> entrants) {
  std::vector<std::string> medians;
  medians.reserve(entrants.size());
  for (std::size_t i = 0; i < entrants.size(); ++i) {
    medians.push_back(fmt::format("\"{}\": {}", entrants[i].engine.name, standing.figures[i]));
  }
  const auto or_null = [](const auto& value) { return value ? fmt::to_string(*value) : "null"; };
  return fmt::format(R"({{"name": {}, "medians": {{{}}}, "rival": {}, "score": {}, "met": {}}})",
                     as_json_string(standing.job), fmt::join(medians, ", "),
                     as_json_string(standing.rival), or_null(standing.score),
                     or_null(standing.met()));
}

[[noreturn]] void be_child(const Engine& engine, std::span<const Job> jobs,
                           const WorkFolder& folder, Outcome* outcomes) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  const Status status = run_jobs(
      engine, jobs, folder, [&](const Job&, const Outcome& outcome) { *outcomes++ = outcome; });
  if (!status) fmt::print(stderr, "espalier-bench: {}\n", status.error().message());
  ::_exit(status ? 0 : 1);
}

}  // namespace

Status run_in_child(Entrant& entrant, std::span<const Job> jobs, const WorkFolder& folder) {
  const Engine& engine = entrant.engine;
  entrant.rounds.emplace_back(jobs.size());
  const std::size_t bytes = jobs.size() * sizeof(Outcome);
  void* memory = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return fail(ErrorCode::io, "mmap: {}", std::strerror(errno));
  const std::shared_ptr<Outcome> shared(static_cast<Outcome*>(memory),
                                        [bytes](Outcome* start) { ::munmap(start, bytes); });
  const pid_t child = ::fork();
  if (child == 0) be_child(engine, jobs, folder, shared.get());
  int status = 0;
  if (child < 0 || ::waitpid(child, &status, 0) < 0) {
    return fail(ErrorCode::io, "cannot run a child process: {}", std::strerror(errno));
  }
  entrant.rounds.back().assign(shared.get(), shared.get() + jobs.size());
  if (status == 0) return {};
  return fail(ErrorCode::io, "the run of {} ended: {}", engine.name,
              WIFSIGNALED(status) ? ::strsignal(WTERMSIG(status)) : "it failed");
}

std::optional<bool> Standing::met() const {
  if (goal.target == 0 || !score) return {};
  return more_is_better() ? *score >= goal.target : *score <= goal.target;
}

std::vector<Standing> judge(std::span<const Job> jobs, std::span<const Entrant> entrants) {
  std::vector<Standing> standings;
  for (std::size_t job = 0; job < jobs.size(); ++job) {
    const Goal& goal = jobs[job].goal;
    if (goal.measure == Measure::none) continue;
    if (!goal.relative_to.empty()) {
      standings.push_back(standing_at(jobs, job, {.measure = goal.measure}, entrants));
    }
    standings.push_back(standing_at(jobs, job, goal, entrants));
  }
  return standings;
}

std::string standings_table(std::span<const Standing> standings,
                            std::span<const Entrant> entrants) {
  std::vector<std::vector<std::string>> rows{{"job"}};
  for (const Entrant& entrant : entrants) rows.front().emplace_back(entrant.engine.name);
  rows.front().insert(rows.front().end(), {"spread", "ratio", "target"});
  for (const Standing& standing : standings) rows.push_back(table_row(standing));
  return markdown_table(std::move(rows));
}

std::string comparison_json(std::span<const Job> jobs, std::span<const Entrant> entrants) {
  std::vector<std::string> standings;
  for (const Standing& standing : judge(jobs, entrants)) {
    standings.push_back(standing_json(standing, entrants));
  }
  std::vector<std::string> runs;
  for (const Entrant& entrant : entrants) {
    for (const auto& round : entrant.rounds) runs.push_back(run_json(entrant.engine, jobs, round));
  }
  return fmt::format("{{\"standings\": [\n{}\n], \"runs\": [{}]}}", fmt::join(standings, ",\n"),
                     fmt::join(runs, ", "));
}

}  // namespace espalier::bench
