// The names of simulated files: those that a reader sees, and those that a power cut would leave.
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

/// A name in a folder. Folders are numbered, so that they stay the same when they are renamed.
struct FileName {
  std::size_t folder = 0;
  std::string name;

  friend bool operator==(const FileName&, const FileName&) = default;
  friend bool operator<(const FileName& a, const FileName& b) {
    return std::tie(a.folder, a.name) < std::tie(b.folder, b.name);
  }
};

/// Every folder exists. Not thread-safe.
class FileNames {
 public:
  using Map = std::map<FileName, std::shared_ptr<FileContents>>;

  /// The number of the folder that has this path now.
  [[nodiscard]] std::size_t folder_at(const std::filesystem::path& path) const;
  [[nodiscard]] FileName resolve(const std::filesystem::path& path) const;
  /// Absolute.
  [[nodiscard]] std::string path_of(const FileName& name) const;
  /// Durable at once. No file may be under `to`.
  void rename_folder(const std::filesystem::path& from, const std::filesystem::path& to);

  [[nodiscard]] const Map& all() const { return cached_; }
  /// Null if there is no such file.
  [[nodiscard]] std::shared_ptr<FileContents> find(const FileName& name) const;
  [[nodiscard]] std::vector<FileName> names_of(const FileContents& file) const;

  /// A new file without a name.
  [[nodiscard]] std::shared_ptr<FileContents> make_file();
  std::shared_ptr<FileContents> create(const FileName& name);
  /// Gives the file one more name, in place of any file that has it.
  void link(const FileName& name, std::shared_ptr<FileContents> file);
  void remove(const FileName& name);
  /// Replaces any file at `to`. A sync of either folder makes it durable.
  void rename(const FileName& from, const FileName& to);
  void sync(std::size_t folder);
  /// Each unsynced change is kept or lost whole. It is lost with any earlier one to the same name.
  void cut_power(Survival survival, Dice& dice);

 private:
  /// What some names lead to from now on. Null stands for a removal.
  using Change = Map;
  static void apply(const Change& change, Map& names);
  void record(Change change);

  mutable std::vector<std::string> folders_;  // Their paths. A folder is added when first named.
  std::uint64_t files_made_ = 0;
  Map cached_;
  Map durable_;
  std::vector<Change> unsynced_;
};

}  // namespace espalier::crashtest
