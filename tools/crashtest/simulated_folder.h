#pragma once

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// An open folder of a SimulatedDisk. The disk's mutex guards all of its state. Owners and
/// permissions are not modelled.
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

  /// Performs one `open` call on the file that `choose` returns. `choose` runs under the disk's
  /// mutex.
  [[nodiscard]] Result<std::unique_ptr<File>> open_chosen(
      const std::string& name, FileOptions options,
      const std::function<Result<Contents>(const FileName&)>& choose);

  SimulatedDisk& disk_;
  /// The path that it was opened by, which is used in messages and passed to hooks.
  const std::filesystem::path path_;
  const std::size_t number_;
  const std::uint64_t life_;
};

}  // namespace espalier::crashtest
