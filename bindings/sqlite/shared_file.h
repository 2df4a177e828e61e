#pragma once

#include <espalier/database.h>

#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>

namespace espalier::sqlite {

/// One database file, as all connections of this process share it, on any threads.
///
/// It is open for reading only, which keeps no other process from writing, until someone first
/// writes. From then on this process is the file's writer, until the last user has gone.
class SharedFile {
 public:
  /// The first user's options count. OpenMode::create makes a missing file.
  [[nodiscard]] static Result<std::shared_ptr<SharedFile>> open(const std::filesystem::path& path,
                                                                const Options& options);
  SharedFile(std::filesystem::path path, Options options);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] bool is_writer();
  /// Serializable. It waits only a moment for a lock, and leaves it to the caller to try again.
  /// Gives ErrorCode::busy if another process is the writer.
  [[nodiscard]] Result<Transaction> begin_on_writer();
  /// Reads what is committed now, and neither waits for anyone nor holds anyone up.
  [[nodiscard]] Result<Transaction> begin_on_snapshot();
  /// After a commit of ours: frees the old snapshot's memory, and the space that it pins.
  void discard_snapshot();
  /// Writes everything into the data file and removes the log, as the last user's going does too.
  [[nodiscard]] Status close_writer();

 private:
  [[nodiscard]] Result<Database> open_as(OpenMode mode) const;

  const std::filesystem::path path_;
  const Options options_;
  std::mutex mutex_;
  std::optional<Database> writer_;
  std::optional<Database> snapshot_;
};

}  // namespace espalier::sqlite
