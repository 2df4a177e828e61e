#pragma once

#include <array>
#include <optional>
#include <vector>

#include "engine/core/engine.h"
#include "tools/crashtest/model.h"
#include "tools/crashtest/samples.h"
#include "tools/crashtest/simulated_disk.h"
#include "tools/crashtest/snapshot_reader.h"

namespace espalier::crashtest {

/// Interleaves a few transactions and snapshots with the background work of one open database, one
/// step at a time. Every choice comes from the dice and no transaction waits for a lock, so a seed
/// reproduces a run.
///
/// An intrusion is a few steps that run in the middle of a checkpoint, as other threads' work
/// would.
class Workload {
 public:
  /// The database must have no background threads. The workload replaces the disk's hook.
  Workload(Dice& dice, Samples& samples, Model& model, SimulatedDisk& disk, Database& database,
           Tally& tally);
  Workload(const Workload&) = delete;
  Workload& operator=(const Workload&) = delete;
  /// Rolls back any open transactions.
  ~Workload();

  /// Runs one step. Expected refusals, such as lock conflicts, are ignored, so an error means
  /// either a disk fault or a bug.
  [[nodiscard]] Status step();
  /// May run an intrusion. Call it only where a checkpoint holds nothing that page modifications
  /// need.
  void intrude();
  /// Call this if the disk may fill up. An intruding write could then wait for the very checkpoint
  /// that it interrupted.
  void forbid_intrusions() { allows_intrusions_ = false; }

 private:
  struct Mark {
    Savepoint savepoint;
    std::size_t edits = 0;
  };
  struct Client {
    Transaction txn;
    Durability durability;
    Edits edits{};
    std::vector<Mark> marks{};
  };
  using Seat = std::optional<Client>;

  [[nodiscard]] Status client_step();
  /// Begins a snapshot, or verifies one and perhaps ends it.
  [[nodiscard]] Status snapshot_step();
  [[nodiscard]] Status run_statement(Client& client);
  [[nodiscard]] Status use_savepoint(Client& client);
  [[nodiscard]] Status commit(Seat& seat);
  [[nodiscard]] Status roll_back(Seat& seat);
  /// Turns `disk_full` into a test failure unless a fault was injected. Commit and rollback use
  /// reserved space, so they must succeed on a full disk.
  [[nodiscard]] Status require_no_lack_of_room(std::string_view call, const Status& status) const;

  [[nodiscard]] Status background_step();
  [[nodiscard]] Status reclaim();
  /// Lets time pass, and has the retention rules applied.
  [[nodiscard]] Status expire();
  /// Defragments or linearizes, while transactions go on between its steps.
  [[nodiscard]] Status rearrange();
  /// Runs `work`, which may write a checkpoint, with intrusions allowed.
  [[nodiscard]] Status with_intrusions(const std::function<Status()>& work);

  Dice& dice_;
  Samples& samples_;
  Model& model_;
  SimulatedDisk& disk_;
  Database& database_;
  Tally& tally_;
  engine::Engine& engine_;
  std::vector<Seat> seats_;
  std::array<std::optional<SnapshotReader>, 2> snapshots_;
  bool starves_snapshots_;  // They have so little memory that they may become too old.
  std::uint64_t steps_per_transaction_;
  std::uint64_t faults_before_;
  bool rearranging_ = false;
  bool allows_intrusions_ = true;
  bool open_to_intrusion_ = false;
  Status intrusion_status_;
};

}  // namespace espalier::crashtest
