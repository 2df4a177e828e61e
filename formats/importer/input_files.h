// Turns the files and folders that a user names into lists of files to import.
//
// A *family* is a log with its rotations: auth.log, auth.log.1, auth.log.2.gz, auth.log-20250303.
// The files of a family are imported oldest first, so that their rows are in the order of time.
#pragma once

#include <espalier/error.h>

#include <filesystem>
#include <set>
#include <span>
#include <string>
#include <vector>

namespace espalier::formats {

struct InputSelection {
  bool recursive = false;
  /// Makes a group of each family. Otherwise there is one group.
  bool split = false;
  /// The database's own files are left out.
  std::filesystem::path database{};
};

/// The files for one table, in the order in which to import them.
struct InputGroup {
  std::string family;  ///< Such as "auth" or "nginx_error". Empty unless the inputs are split.
  std::vector<std::filesystem::path> files;
};

struct InputFiles {
  std::vector<InputGroup> groups;
  /// The files that were found in a folder, and not named by the user.
  std::set<std::filesystem::path> found;
  /// The folders and subfolders that were looked into.
  std::vector<std::filesystem::path> folders;
  /// What was left out, and why.
  std::vector<std::string> notes;
};

/// A folder stands for its files, except hidden ones. The name "-" is standard input. Files that
/// are named keep their order, unless they are split.
[[nodiscard]] Result<InputFiles> find_input_files(std::span<const std::string> names,
                                                  const InputSelection& selection);

/// "logs/access.log.2.gz" gives "access", so that rotated files go to one table.
[[nodiscard]] std::string default_table_name(const std::filesystem::path& input);

}  // namespace espalier::formats
