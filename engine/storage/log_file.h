#pragma once

#include <atomic>
#include <shared_mutex>

#include "engine/storage/log_finder.h"

namespace espalier::engine {

/// The file under a writer's log. It stamps the log's header, and sees to it that a commit is never
/// acknowledged while it lives only in files without a name, which vanish with the process: every
/// sync ends with keep_named().
class LogFile final : public File {
 public:
  /// Creates an empty file, with the data file's permissions, for the log that `header` is about to
  /// name. It has the usual name if that can be freed. `data` must outlive it.
  [[nodiscard]] static Result<std::unique_ptr<LogFile>> create(const Location& data_location,
                                                               File& data,
                                                               const buffer::FileHeader& header);
  LogFile(Location data_location, File& data, const buffer::FileHeader& header)
      : data_location_(std::move(data_location)), data_(data), header_(header) {}

  /// Fails if the data file has been removed. The log must then be left as it is, because the file
  /// may have been moved by copying, and the copy needs it.
  [[nodiscard]] Status require_data_file();
  /// The same. Besides, if the log has been removed, this copies it back beside the data file.
  [[nodiscard]] Status keep_named();
  /// Turned off for the last checkpoint, after which the log is not needed.
  void set_restoring(bool restores) { restores_ = restores; }
  /// Removes the log under whichever name it has now, once no header names it.
  [[nodiscard]] Status remove();

  Status read(std::span<const ReadRequest> requests) override;
  /// The log's header must be written by a request of its own.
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
  Result<FileStatus> status() override;
  std::filesystem::path current_path() override;
  Result<std::unique_ptr<File>> reopen(FileOptions options) override;
  Status publish() override;
  [[nodiscard]] std::string backend() const override;

 private:
  /// Calls a member of the file, which is not replaced meanwhile.
  template <class Method, class... Args>
  auto forward(Method method, Args... args) const {
    const std::shared_lock lock(mutex_);
    return (*file_.*method)(args...);
  }
  [[nodiscard]] Status write_header(File& log, std::string_view block);

  // These need mutex_: the first shared, and the others exclusive.
  [[nodiscard]] Result<bool> is_removed();
  [[nodiscard]] Status restore();
  [[nodiscard]] Status copy_to(File& staging);

  const Location data_location_;  // Where the data file was opened.
  File& data_;
  const buffer::FileHeader header_;
  std::atomic<bool> restores_ = true;
  std::atomic<std::uint64_t> reserved_ = 0;

  mutable std::shared_mutex mutex_;
  std::unique_ptr<File> file_;
  Location location_;  // Where the log was put. Someone may have renamed it since.
};

}  // namespace espalier::engine
