// The directory entries of the simulated disk. Like file contents, they have a cached state that
// look-ups see and a durable state. A change becomes durable when its folder is synced.

#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "tools/crashtest/dice.h"
#include "tools/crashtest/file_contents.h"

namespace espalier::crashtest {

/// A name in a folder. Folders are identified by number, so that they keep their identity when
/// renamed.
struct FileName {
  std::size_t folder = 0;
  std::string name;

  friend bool operator==(const FileName&, const FileName&) = default;
  friend bool operator<(const FileName& a, const FileName& b) {
    return std::tie(a.folder, a.name) < std::tie(b.folder, b.name);
  }
};

/// Folders need not be created: every path names one. Not thread-safe.
class FileNames {
 public:
  using Map = std::map<FileName, std::shared_ptr<FileContents>>;

  /// Returns the number of the folder that currently has this path.
  [[nodiscard]] std::size_t folder_at(const std::filesystem::path& path) const;
  [[nodiscard]] FileName resolve(const std::filesystem::path& path) const;
  /// Returns an absolute path.
  [[nodiscard]] std::string path_of(const FileName& name) const;
  /// The rename is durable immediately. There must be no file under `to`.
  void rename_folder(const std::filesystem::path& from, const std::filesystem::path& to);

  [[nodiscard]] const Map& all() const { return cached_; }
  /// Returns null if there is no such file.
  [[nodiscard]] std::shared_ptr<FileContents> find(const FileName& name) const;
  [[nodiscard]] std::vector<FileName> names_of(const FileContents& file) const;

  /// Creates a file that has no name yet.
  [[nodiscard]] std::shared_ptr<FileContents> make_file();
  std::shared_ptr<FileContents> create(const FileName& name);
  /// Gives the file another name, replacing any file that has it.
  void link(const FileName& name, std::shared_ptr<FileContents> file);
  void remove(const FileName& name);
  /// Replaces any file at `to`. A sync of either folder makes it durable.
  void rename(const FileName& from, const FileName& to);
  void sync(std::size_t folder);
  /// Keeps or loses each unsynced change as a whole. Once one is lost, so are later changes to the
  /// same names.
  void cut_power(Survival survival, Dice& dice);

 private:
  /// One atomic change, as the new target of each affected name. A null target removes the name.
  using Change = Map;
  static void apply(const Change& change, Map& names);
  void record(Change change);

  /// The path of each folder, by number. A folder is added when it is first mentioned.
  mutable std::vector<std::string> folders_;
  std::uint64_t files_made_ = 0;
  Map cached_;
  Map durable_;
  std::vector<Change> unsynced_;
};

}  // namespace espalier::crashtest
