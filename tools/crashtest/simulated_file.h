#pragma once

#include <filesystem>
#include <memory>

#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// An open file of a SimulatedDisk. The disk's mutex guards all of its state.
class SimulatedFile final : public File {
 public:
  /// The caller must hold the disk's mutex. The destructor takes the mutex itself.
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
  /// This and current_path() do not count as I/O calls, and no fault strikes them.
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
  /// The name that it was opened by, or that a staging file will get when published.
  const FileName name_;
  const FileOptions options_;
  const std::uint64_t life_;
};

}  // namespace espalier::crashtest
