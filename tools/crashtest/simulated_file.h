#pragma once

#include <filesystem>
#include <memory>

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// An open file of a SimulatedDisk, whose mutex guards all that it touches.
class SimulatedFile final : public File {
 public:
  /// Needs the disk's mutex held, which the destructor takes for itself.
  SimulatedFile(SimulatedDisk& disk, std::shared_ptr<FileContents> contents,
                std::filesystem::path path, FileName name, FileOptions options);
  ~SimulatedFile() override;

  Status read(std::span<const ReadRequest> requests) override;
  Status write(std::span<const WriteRequest> requests) override;
  Status sync() override;
  Result<std::uint64_t> size() override;
  Result<std::uint64_t> room() override;
  Status grow(std::uint64_t size) override;
  Status reserve(std::uint64_t size) override;
  Status truncate(std::uint64_t size) override;
  Result<bool> try_lock(std::uint64_t byte, RangeLock kind) override;
  Status unlock(std::uint64_t byte) override;
  Result<bool> is_locked(std::uint64_t first, std::uint64_t count) override;
  /// This and current_path() are not calls: they involve no disk, and no fault strikes them.
  Result<FileStatus> status() override;
  std::filesystem::path current_path() override;
  Result<std::unique_ptr<File>> reopen(FileOptions options) override;
  Status publish() override;
  [[nodiscard]] std::string backend() const override;

 private:
  [[nodiscard]] Status require_writable() const;
  [[nodiscard]] Status require_aligned(std::uint64_t offset, std::span<const char> bytes) const;
  [[nodiscard]] std::unexpected<Error> full() const;

  // These need the disk's mutex held.
  /// How much of a request is transferred before the fault, if there is one.
  [[nodiscard]] std::size_t share_done(std::size_t length, std::optional<Fault> fault);
  [[nodiscard]] Status require_room(std::uint64_t size) const;
  [[nodiscard]] Status write_what_fits(std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] std::map<std::uint64_t, RangeLock>& own_locks();
  [[nodiscard]] bool conflicts(std::uint64_t first, std::uint64_t count, RangeLock kind) const;

  SimulatedDisk& disk_;
  const std::shared_ptr<FileContents> contents_;
  const std::filesystem::path path_;
  const FileName name_;  // The one that it was opened by, or that a staging file is to have.
  const FileOptions options_;
  const std::uint64_t life_;
};

}  // namespace espalier::crashtest
