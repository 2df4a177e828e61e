// Implements simulate() and sweep(), which decide which faults strike a Simulation and when. A
// "life" is one cycle of opening the database, working, and then crashing or closing.

#include "base/result.h"
#include "tools/crashtest/simulation.h"

namespace espalier::crashtest {
namespace {

constexpr int lives_per_run = 24;
constexpr std::uint64_t most_steps = 48;
// Rough numbers of I/O calls in each phase, used to make faults land within it.
constexpr std::uint64_t calls_to_open = 48;
constexpr std::uint64_t calls_to_work = 64;

Fault pick_crash(Dice& dice) { return dice.one_in(4) ? Fault::process_kill : Fault::power_cut; }

Injection pick_injection(Dice& dice, std::uint64_t calls) {
  using enum Fault;
  const bool crash = !dice.one_in(5);
  Injection injection{crash ? pick_crash(dice) : dice.pick({io_error, short_transfer, disk_full})};
  injection.for_good = !crash && dice.one_in(3);
  // Most calls change nothing on disk, so aim half of the faults at writes and syncs.
  if (dice.one_in(2)) injection.only = dice.pick({Call::write, Call::sync});
  injection.after = dice.below(injection.only ? calls / 5 : calls);
  return injection;
}

/// Opens the database while injecting faults, retrying until that succeeds, and verifies it.
Status recover_under_fire(Simulation& simulation, bool with_renames) {
  Dice& dice = simulation.dice();
  do {
    if (with_renames && dice.one_in(6)) TRY(simulation.rename_at_rest());
    if (dice.one_in(12)) TRY(simulation.peek());
    if (!dice.one_in(3)) simulation.inject(pick_injection(dice, calls_to_open));
  } while (!TRY(simulation.open()));
  simulation.heal();
  return simulation.verify();
}

Status work_under_fire(Simulation& simulation, bool with_renames) {
  Dice& dice = simulation.dice();
  // After renames, a power cut may leave a log under a second name, where removing it frees
  // nothing.
  if (!with_renames && dice.one_in(4)) {
    const std::optional<Fault> crash =
        dice.one_in(3) ? std::nullopt : std::optional(pick_crash(dice));
    return simulation.work_on_full_disk(dice.skewed(400'000), dice.below(6 * most_steps), crash);
  }
  if (dice.one_in(12)) simulation.limit_room(dice.skewed(400'000));
  // Short lives give many crashes. Long ones fill the cache and make the log reuse its slots.
  const std::uint64_t length = dice.one_in(10) ? 8 : 1;
  const std::uint64_t steps = dice.below(length * most_steps);
  if (!dice.one_in(4)) simulation.inject(pick_injection(dice, length * calls_to_work));
  return simulation.work(steps, dice.one_in(3) ? std::nullopt : std::optional(pick_crash(dice)));
}

/// Tries an upgrade, nearly always with a fault in its way. Returns whether it succeeded.
Result<bool> upgrade_under_fire(Simulation& simulation) {
  Dice& dice = simulation.dice();
  if (dice.one_in(5)) {
    simulation.limit_room(dice.skewed(40'000));
  } else if (!dice.one_in(5)) {
    simulation.inject(pick_injection(dice, calls_to_open));
  }
  return simulation.upgrade();
}

Status recover_in_peace(Simulation& simulation) {
  TRY(simulation.open());
  return simulation.verify();
}

/// A killed process leaves writes that can be read but are not durable. Neither a reader nor the
/// next writer may rely on them, which shows if the power fails at one of that writer's first
/// syncs.
Status cut_power_after_a_kill(Simulation& simulation) {
  Dice& dice = simulation.dice();
  TRY(simulation.peek());
  simulation.inject({.fault = Fault::power_cut,
                     .after = dice.skewed(4),
                     .only = Call::sync,
                     .survival = Survival::garbage});
  return TRY(simulation.open()) ? simulation.work(0, Fault::power_cut) : Status();
}

struct Trial {
  std::uint64_t seed;
  std::uint64_t steps;
  bool from_recovery;
  Injection injection;
};

/// Returns whether the workload made enough calls to meet the fault.
Result<bool> run_trial(const Trial& trial, Tally& tally) {
  Simulation simulation(trial.seed, tally);
  SimulatedDisk& disk = simulation.disk();
  if (trial.from_recovery) {
    TRY(simulation.open());
    TRY(simulation.work(trial.steps, Fault::power_cut));
  }
  const std::uint64_t first_call = disk.calls();
  simulation.inject(trial.injection);
  if (TRY(simulation.open())) {
    // Verification is not part of the workload, so suspend the fault while it runs.
    Injection rest = trial.injection;
    const std::uint64_t made = disk.calls() - first_call;
    rest.after -= std::min(rest.after, made);
    const bool spent = disk.faults_struck() > 0 && !rest.for_good;
    simulation.heal();
    TRY(simulation.verify());
    if (!spent) simulation.inject(rest);
    TRY(simulation.work(trial.steps, std::nullopt));
  }
  const bool struck = disk.faults_struck() > 0;
  if (trial.injection.fault == Fault::process_kill) TRY(cut_power_after_a_kill(simulation));
  // A failed sync shows only once the cached writes are lost. Alternate between cutting the power
  // after a recovery and before one.
  if (trial.injection.after % 2 == 0) {
    TRY(recover_in_peace(simulation));
    TRY(simulation.work(0, Fault::power_cut));
  } else {
    disk.power_cut();
    disk.restart();
  }
  TRY(recover_in_peace(simulation));
  return struck;
}

Status sweep_calls(Trial trial, Tally& tally) {
  for (;; ++trial.injection.after) {
    const Result<bool> struck = run_trial(trial, tally);
    if (struck && !*struck) return {};
    if (struck) continue;
    return fail(
        struck.error().code(), "fault {}{}{} at call {} from {}: {}",
        static_cast<int>(trial.injection.fault), trial.injection.for_good ? " for good" : "",
        trial.injection.survival ? " at its worst, counting syncs," : "", trial.injection.after,
        trial.from_recovery ? "recovery" : "creation", struck.error().message());
  }
}

}  // namespace

Status simulate(std::uint64_t seed, Tally& tally) {
  bool is_old = seed % 4 == 2;
  Simulation simulation(seed, tally, is_old ? 1 : format_version);
  // The runs without renames show that crashes alone leave no log behind.
  const bool with_renames = seed % 3 != 0;
  if (with_renames) simulation.rename_at_work();
  for (int life = 0; life < lives_per_run; ++life) {
    if (is_old && life >= lives_per_run / 2) is_old = !TRY(upgrade_under_fire(simulation));
    TRY(recover_under_fire(simulation, with_renames));
    TRY(work_under_fire(simulation, with_renames));
  }
  return recover_in_peace(simulation);
}

Status sweep(std::uint64_t seed, std::uint64_t steps, Tally& tally) {
  using enum Fault;
  for (const bool from_recovery : {false, true}) {
    // Some missing syncs show only under the worst outcomes, which random choice seldom produces.
    for (const Survival survival : {Survival::garbage, Survival::old_size}) {
      const Injection cut{.fault = power_cut, .only = Call::sync, .survival = survival};
      TRY(sweep_calls({seed, steps, from_recovery, cut}, tally));
    }
    for (const Fault fault : {power_cut, process_kill, io_error, short_transfer, disk_full}) {
      TRY(sweep_calls({seed, steps, from_recovery, {fault}}, tally));
      if (is_crash(fault)) continue;
      TRY(sweep_calls({seed, steps, from_recovery, {.fault = fault, .for_good = true}}, tally));
    }
  }
  return {};
}

}  // namespace espalier::crashtest
