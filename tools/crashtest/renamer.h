#pragma once

#include <espalier/database.h>

#include <functional>
#include <optional>

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// Does to a simulated database what operators and scripts do: renames its file, its log or its
/// folder, puts another database in its old place, and opens a copy of it. None of that may cost
/// either database a commit.
class Renamer {
 public:
  using Open = std::function<Result<Database>(const std::filesystem::path&)>;

  /// `open` creates or recovers a database on the disk.
  Renamer(std::uint64_t seed, SimulatedDisk& disk, std::filesystem::path path, Open open)
      : dice_(seed), disk_(disk), open_(std::move(open)), database_{std::move(path), {}} {}

  /// Where the database is now.
  [[nodiscard]] const std::filesystem::path& path() const { return database_.path; }
  [[nodiscard]] std::uint64_t renames() const { return renames_; }

  /// The database may be open, and faults may strike.
  [[nodiscard]] Status rename_something();
  /// Follows a crash, which may have undone renames.
  void find_files_again();

  // These need a disk without faults.
  /// With the database closed or crashed: opens a copy of its file, made without the log.
  [[nodiscard]] Status try_a_copy();
  /// Sees that the other database, if there is one, has kept its commit. Then removes it.
  [[nodiscard]] Status check_neighbour();
  /// With the database open: an error if more logs are on the disk than the renames explain.
  [[nodiscard]] Status require_no_stale_logs() const;

 private:
  struct Tracked {
    std::filesystem::path path;
    std::optional<std::uint64_t> inode;
  };

  [[nodiscard]] std::filesystem::path new_name();
  void move(Tracked& file, const std::filesystem::path& to);
  /// Leaves a database with one commit, which is closed or else as after a crash.
  [[nodiscard]] Status create_neighbour(const std::filesystem::path& path);

  Dice dice_;
  SimulatedDisk& disk_;
  const Open open_;
  Tracked database_;
  std::optional<Tracked> neighbour_;
  std::uint64_t renames_ = 0;
  std::uint64_t names_made_ = 0;
};

}  // namespace espalier::crashtest
