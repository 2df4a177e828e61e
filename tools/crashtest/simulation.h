#pragma once

#include <espalier/version.h>

#include <memory>
#include <optional>

#include "tools/crashtest/crashtest.h"
#include "tools/crashtest/model.h"
#include "tools/crashtest/processor_pin.h"
#include "tools/crashtest/renamer.h"
#include "tools/crashtest/samples.h"
#include "tools/crashtest/simulated_disk.h"
#include "tools/crashtest/watchdog.h"
#include "tools/crashtest/workload.h"

namespace espalier::crashtest {

/// One database on a simulated disk, beside its model. The caller arms the disk with faults between
/// these calls, which give an error only for a broken promise.
class Simulation {
 public:
  /// The database is created with this format version.
  Simulation(std::uint64_t seed, Tally& tally, std::uint32_t format = format_version);
  Simulation(const Simulation&) = delete;
  Simulation& operator=(const Simulation&) = delete;
  ~Simulation();

  [[nodiscard]] Dice& dice() { return dice_; }
  [[nodiscard]] SimulatedDisk& disk() { return *disk_; }
  /// Lasts until the disk is healed, as does the limit below.
  void inject(const Injection& injection);
  /// Leaves the disk only this much free space.
  void limit_room(std::uint64_t bytes);
  void heal();

  /// Creates or recovers the database. Returns false, and heals the disk, if a fault stopped that.
  [[nodiscard]] Result<bool> open();
  /// With the database closed: recovers and upgrades it. Returns false if a fault stopped that. The
  /// disk is healed on return.
  [[nodiscard]] Result<bool> upgrade();
  /// Follows open(): compares the database with the model, and checks it.
  [[nodiscard]] Status verify();
  /// Takes up to this many steps, or fewer if a fault stops the database. Then comes the crash, if
  /// one is given. The disk is healed and the database closed on return.
  [[nodiscard]] Status work(std::uint64_t steps, std::optional<Fault> crash);
  /// As work(), on a disk that has only `room` bytes free and no other fault. Nothing may stop the
  /// database or fail a commit or a rollback. It then opens again on the same disk, and must be
  /// able to drop its way out. The disk is healed and the database closed on return.
  [[nodiscard]] Status work_on_full_disk(std::uint64_t room, std::uint64_t steps,
                                         std::optional<Fault> crash);
  /// With the database closed: opens it read-only, and compares and checks what that shows.
  [[nodiscard]] Status peek();
  /// From now on, work() renames things between its steps.
  void rename_at_work() { renames_at_work_ = true; }
  /// With the database closed and the disk healed: renames things, or opens a copy of the file.
  [[nodiscard]] Status rename_at_rest();

 private:
  /// A read-only database, and what it showed when it was opened.
  struct Reader {
    Database database;
    Contents contents;
  };

  [[nodiscard]] Result<Database> open_database(const std::filesystem::path& path, OpenMode mode);
  [[nodiscard]] Result<Reader> open_reader();
  /// Opens a reader beside the writer, or sees that the one that is open has not changed.
  [[nodiscard]] Status reader_step();
  /// Drops an error that a fault explains.
  [[nodiscard]] Status excuse(const Status& status) const;
  [[nodiscard]] bool running() const;
  /// Drops all tables and trees, and then commits a new one.
  [[nodiscard]] Status drop_all_and_write();
  [[nodiscard]] Status close();
  /// Restarts the disk if it has crashed, and heals it.
  void end_life();

  ProcessorPin pin_;
  Tally& tally_;
  Dice dice_;
  Samples samples_{dice_};
  Model model_;
  const std::shared_ptr<SimulatedDisk> disk_;
  Options options_;
  std::uint32_t log_segment_blocks_;
  // The file must have a format version from the first to the second. They differ while it is not
  // known whether an upgrade took effect.
  std::uint32_t least_format_;
  std::uint32_t greatest_format_;
  Watchdog watchdog_;
  Renamer renamer_;
  bool renames_at_work_ = false;
  std::optional<Injection> injection_;
  std::uint64_t faults_before_ = 0;  // Those that struck before the disk was last healed.
  bool room_is_limited_ = false;
  bool sync_may_have_failed_ = false;  // Since the last recovery. The log may then be a mirage.
  std::optional<Reader> reader_;
  std::optional<Database> database_;
  std::optional<Workload> workload_;
};

}  // namespace espalier::crashtest
