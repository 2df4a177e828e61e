// The files that a follower knows, and which of them have something to import.
//
// A file is known by its inode, so it stays the same file when it is renamed. It is held open, so
// that what is written to it after it has been moved away or removed is read too. None of this is
// stored: it only says when to look at a file, and the import history says what is new in it.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "formats/follow/file_import.h"
#include "formats/importer/input_files.h"
#include "formats/importer/rotated_files.h"

namespace espalier::formats {

using FollowClock = std::chrono::steady_clock;

struct FollowedFile {
  /// What shows that a file has changed.
  struct Stamp {
    std::int64_t size = 0;
    std::int64_t written = 0;  ///< In nanoseconds since 1970.
    friend bool operator==(const Stamp&, const Stamp&) = default;
  };

  using Inode = std::pair<dev_t, ino_t>;

  Inode inode{};
  RotatedFile name{};
  std::string group{};  ///< As InputGroup::family.
  Descriptor descriptor{-1};
  bool is_listed = true;             ///< It still has a name that is followed.
  FollowClock::time_point listed{};  ///< When it was last seen to have one.

  Stamp stamp{};
  FollowClock::time_point changed{};  ///< When the stamp last changed.
  bool has_grown = false;             ///< It has changed while it was being followed.

  FileImport import{};
  bool is_behind = true;  ///< It has changed since it was last imported to its end.
  /// While an import takes several steps, the stamp at its first. It may not see later changes.
  std::optional<Stamp> unfinished{};
  bool has_unended_line = false;
  FollowClock::time_point retry_at{};  ///< After an error.
  /// Its last import failed for what it holds, or for what the table does.
  bool was_refused = false;

  /// Whether the next step should take its last line as it is; see FileImport::Step::ends.
  [[nodiscard]] bool seems_complete(FollowClock::time_point now) const;
  [[nodiscard]] bool is_due(FollowClock::time_point now) const;
};

class FollowedFiles {
 public:
  /// `rotations` must outlive this.
  explicit FollowedFiles(const RotationNames& rotations) : rotations_(&rotations) {}

  void update(const InputFiles& listing, FollowClock::time_point now);
  /// Looks at the size and time of each file, or with `listed_too` false, of those that have left
  /// the watched folders. It forgets those that have left, and have not changed for a while.
  void look_for_changes(bool listed_too, FollowClock::time_point now);
  /// Opens the file unless it is open. Returns false if its name has passed to another since it was
  /// listed.
  [[nodiscard]] static Result<bool> ensure_open(FollowedFile& file);
  /// Closes the files, and drops the streams, that have been quiet longest, if there are too many.
  void limit_resources();

  /// In the order in which to import them. The pointers last until update() or look_for_changes().
  [[nodiscard]] const std::vector<FollowedFile*>& in_order() const { return order_; }

 private:
  const RotationNames* rotations_;
  std::map<FollowedFile::Inode, FollowedFile> files_;
  std::vector<FollowedFile*> order_;
};

}  // namespace espalier::formats
