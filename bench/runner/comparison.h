// Engines side by side.
#pragma once

#include <espalier/error.h>

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bench/runner/job.h"
#include "bench/runner/run.h"
#include "bench/runner/store.h"

namespace espalier::bench {

/// All the runs of one engine: in each round, an outcome for each job.
struct Entrant {
  Engine engine;
  std::vector<std::vector<Outcome>> rounds{};
};

/// Runs the jobs in a child process, which shares no heap or peak memory with other runs. The
/// caller must have no other thread. It adds a round to the entrant, even if a job fails: that job
/// and those after it then have no figures.
[[nodiscard]] Status run_in_child(Entrant& entrant, std::span<const Job> jobs,
                                  const WorkFolder& folder);

/// How the first entrant did at one job.
struct Standing {
  std::string job;
  Goal goal;
  std::vector<double> figures{};  ///< For each entrant, the median of its rounds.
  double spread = 0;    ///< The range of the first entrant's rounds, as a share of their median.
  std::string rival{};  ///< Empty if there is none.
  std::optional<double> score{};  ///< Its figure over the rival's, or its own if rival=none.

  [[nodiscard]] bool more_is_better() const { return goal.measure == Measure::speed; }
  /// Nothing if there is no target or no score.
  [[nodiscard]] std::optional<bool> met() const;
};

/// One for each job, but none if it has measure=none, and a second if it has relative_to.
[[nodiscard]] std::vector<Standing> judge(std::span<const Job> jobs,
                                          std::span<const Entrant> entrants);

/// A table in Markdown, aligned for a terminal.
[[nodiscard]] std::string standings_table(std::span<const Standing> standings,
                                          std::span<const Entrant> entrants);
/// The standings, and every run as run_json() gives it.
[[nodiscard]] std::string comparison_json(std::span<const Job> jobs,
                                          std::span<const Entrant> entrants);

}  // namespace espalier::bench
