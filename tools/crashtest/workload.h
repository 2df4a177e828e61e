#pragma once

#include <optional>
#include <vector>

#include "engine/core/engine.h"
#include "tools/crashtest/model.h"
#include "tools/crashtest/samples.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// Interleaves a few transactions and the background work of one open database, a step at a time.
/// The dice make every choice, and no transaction waits for a lock.
class Workload {
 public:
  /// The database has no background threads. Takes the disk's hook.
  Workload(Dice& dice, Samples& samples, Model& model, SimulatedDisk& disk, Database& database);
  Workload(const Workload&) = delete;
  Workload& operator=(const Workload&) = delete;
  /// Rolls back what is open.
  ~Workload();

  /// Gives the errors that no correct database gives on a sound disk.
  [[nodiscard]] Status step();
  /// Called where a checkpoint holds nothing that a page change needs. May take steps there.
  void intrude();
  /// For a disk that may be full. A change might then wait for the checkpoint that it intrudes on.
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
  [[nodiscard]] Status run_statement(Client& client);
  [[nodiscard]] Status use_savepoint(Client& client);
  [[nodiscard]] Status commit(Seat& seat);
  [[nodiscard]] Status roll_back(Seat& seat);
  /// Ending a transaction needs no room. Only an injected fault may say otherwise.
  [[nodiscard]] Status require_no_lack_of_room(std::string_view call, const Status& status) const;

  [[nodiscard]] Status background_step();
  [[nodiscard]] Status reclaim();
  /// Defragments or linearizes, while transactions go on between its steps.
  [[nodiscard]] Status rearrange();
  /// Runs `work`, which may write a checkpoint, while other steps land in the middle of that.
  [[nodiscard]] Status with_intrusions(const std::function<Status()>& work);

  Dice& dice_;
  Samples& samples_;
  Model& model_;
  SimulatedDisk& disk_;
  Database& database_;
  engine::Engine& engine_;
  std::vector<Seat> seats_;
  std::uint64_t steps_per_transaction_;
  std::uint64_t faults_before_;
  bool rearranging_ = false;
  bool allows_intrusions_ = true;
  bool open_to_intrusion_ = false;
  Status intrusion_status_;
};

}  // namespace espalier::crashtest
