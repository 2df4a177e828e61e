// Lists the files that the names given to a follower stand for at present.
//
// A folder stands for its files, as in an ordinary import. A file stands for itself and for its
// rotations, since lines that the follower has not yet read may have been moved there. Rotations
// from before the file was first followed are left out.
#pragma once

#include <espalier/database.h>

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "formats/importer/input_files.h"
#include "formats/importer/rotated_files.h"

namespace espalier::formats {

class FollowedNames {
 public:
  /// Fails on a name that cannot be followed, such as that of a pipe.
  [[nodiscard]] static Status check(std::span<const std::string> names);
  /// Looks up, or stores, when each file was first followed into `table`. The names must have
  /// passed check(). `rotations` must outlive the result.
  [[nodiscard]] static Result<FollowedNames> open(Database& database, const std::string& table,
                                                  std::span<const std::string> names,
                                                  InputSelection selection,
                                                  const RotationNames& rotations);

  /// Its `folders` are all those in which a change may matter.
  [[nodiscard]] InputFiles list() const;

 private:
  struct Name {
    std::filesystem::path path;
    std::int64_t since = 0;  // Rotations that were last written by this time are left out.
  };

  FollowedNames(InputSelection selection, const RotationNames& rotations)
      : selection_(std::move(selection)), rotations_(&rotations) {}
  /// Oldest first.
  [[nodiscard]] std::vector<RotatedFile> rotations_of(const std::filesystem::path& path) const;

  InputSelection selection_;
  const RotationNames* rotations_;
  std::vector<Name> names_;
};

}  // namespace espalier::formats
