#pragma once

#include <espalier/database.h>

#include <algorithm>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>

#include "bindings/sqlite/insert_buffer.h"

namespace espalier::sqlite {

/// One database file, shared by all the connections of this process. It is thread-safe.
///
/// The file is opened read-only at first, so that another process can write to it. On the first
/// write this process becomes the file's writer, and remains so until its last user lets go.
class SharedFile {
 public:
  /// Only the options of the file's first user take effect. OpenMode::create creates a missing
  /// file.
  [[nodiscard]] static Result<std::shared_ptr<SharedFile>> open(const std::filesystem::path& path,
                                                                const Options& options);
  SharedFile(std::filesystem::path path, Options options);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// The memory that one cursor may use to sort rows or to recognize duplicates.
  [[nodiscard]] std::size_t sort_memory_bytes() const {
    return std::min(options_.cache_bytes / 4, std::uint64_t{1} << 30);
  }
  [[nodiscard]] WriteTransactions& write_transactions() { return write_transactions_; }
  [[nodiscard]] bool is_writer();
  /// Begins a transaction, with a short lock timeout so that the caller controls
  /// retries. Fails with ErrorCode::busy if another process is the writer.
  [[nodiscard]] Result<Transaction> begin_on_writer(Isolation isolation = Isolation::serializable);
  /// Begins a transaction on a snapshot of what is committed now. It neither waits for locks nor
  /// blocks others.
  [[nodiscard]] Result<Transaction> begin_on_snapshot();
  /// Call this after a commit, to free the outdated snapshot's memory and the file space that it
  /// pins.
  void discard_snapshot();
  /// Closes the writer, which moves everything into the data file and removes the log. This also
  /// happens when the last user lets go.
  [[nodiscard]] Status close_writer();

 private:
  [[nodiscard]] Result<Database> open_as(OpenMode mode) const;

  const std::filesystem::path path_;
  const Options options_;
  std::mutex mutex_;
  std::optional<Database> writer_;
  std::optional<Database> snapshot_;
  WriteTransactions write_transactions_;
};

}  // namespace espalier::sqlite
