// The names of simulated files: those that a reader sees, and those that a power cut would leave.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tools/crashtest/dice.h"
#include "tools/crashtest/file_contents.h"

namespace espalier::crashtest {

/// Every folder exists. Not thread-safe.
class FileNames {
 public:
  using Map = std::map<std::string, std::shared_ptr<FileContents>>;

  /// By absolute path.
  [[nodiscard]] const Map& all() const { return cached_; }
  /// Null if there is no such file.
  [[nodiscard]] std::shared_ptr<FileContents> find(const std::filesystem::path& path) const;
  std::shared_ptr<FileContents> create(const std::filesystem::path& path);
  /// Gives a name that is free to a file that has none.
  void link(const std::filesystem::path& path, std::shared_ptr<FileContents> file);
  void remove(const std::filesystem::path& path);
  void sync(const std::filesystem::path& folder);
  /// Each unsynced change is kept or lost whole. It is lost with any earlier one to the same name.
  void cut_power(Survival survival, Dice& dice);

 private:
  /// A removal has no file.
  struct Change {
    std::string name;
    std::shared_ptr<FileContents> file;

    void apply_to(Map& names) const;
  };
  void record(Change change);

  Map cached_;
  Map durable_;
  std::vector<Change> unsynced_;
};

}  // namespace espalier::crashtest
