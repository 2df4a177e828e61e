#pragma once

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// An open folder of a SimulatedDisk, whose mutex guards all that it touches. It has no owners and
/// no permissions.
class SimulatedFolder final : public Folder {
 public:
  /// Needs the disk's mutex held.
  SimulatedFolder(SimulatedDisk& disk, std::filesystem::path path)
      : disk_(disk),
        path_(std::move(path)),
        number_(disk.names_.folder_at(path_)),
        life_(disk.life_) {}

  Result<std::unique_ptr<File>> open(const std::string& name, FileOptions options) override;
  Result<std::unique_ptr<File>> create(const std::string& name, NewFileOptions options) override;
  Result<std::unique_ptr<File>> open_scratch() override;
  Result<std::unique_ptr<File>> open_staging(const std::string& name,
                                             NewFileOptions options) override;
  Result<std::optional<FolderEntry>> look_up(const std::string& name) override;
  Result<std::vector<std::string>> list() override;
  Result<bool> remove(const std::string& name) override;
  Result<bool> rename(const std::string& from, const std::string& to) override;
  Status sync() override;

 private:
  using Contents = std::shared_ptr<FileContents>;

  /// Makes one call that opens what `choose` gives, which runs under the disk's mutex.
  [[nodiscard]] Result<std::unique_ptr<File>> open_chosen(
      const std::string& name, FileOptions options,
      const std::function<Result<Contents>(const FileName&)>& choose);

  SimulatedDisk& disk_;
  const std::filesystem::path path_;  // As it was opened. Messages and hooks are given this.
  const std::size_t number_;
  const std::uint64_t life_;
};

}  // namespace espalier::crashtest
