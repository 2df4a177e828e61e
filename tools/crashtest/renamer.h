#pragma once

#include <espalier/database.h>

#include <functional>
#include <optional>

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// Does to a simulated database what operators and scripts do: it renames the file, the log or the
/// folder, creates another database (the "neighbour") under the old name, and opens a copy. None of
/// this may make either database lose a commit.
class Renamer {
 public:
  using Open = std::function<Result<Database>(const std::filesystem::path&)>;

  /// `open` creates or recovers a database on the disk.
  Renamer(std::uint64_t seed, SimulatedDisk& disk, std::filesystem::path path, Open open)
      : dice_(seed), disk_(disk), open_(std::move(open)), database_{std::move(path), {}} {}

  /// Where the database is now.
  [[nodiscard]] const std::filesystem::path& path() const { return database_.path; }
  [[nodiscard]] std::uint64_t renames() const { return renames_; }

  /// May be called while the database is open and faults are being injected.
  [[nodiscard]] Status rename_something();
  /// Call this after a crash, which may have undone some renames.
  void find_files_again();

  // Opens a copy of the data file that was made without its log. The database must be closed or
  // crashed. This and the next two functions need a disk with no injected faults.
  [[nodiscard]] Status try_a_copy();
  /// Checks that the neighbour, if there is one, still has its commit, and then removes it.
  [[nodiscard]] Status check_neighbour();
  /// Fails if the disk has more logs than the renames explain. The database must be open.
  [[nodiscard]] Status require_no_stale_logs() const;

 private:
  struct Tracked {
    std::filesystem::path path;
    std::optional<std::uint64_t> inode;
  };

  [[nodiscard]] std::filesystem::path new_name();
  void move(Tracked& file, const std::filesystem::path& to);
  /// Creates a database with one commit, and either closes it or abandons it as a crash would.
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
