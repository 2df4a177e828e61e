#pragma once

#include <optional>
#include <string>

#include "base/io/block_buffer.h"
#include "wal/log_format.h"

namespace espalier::wal {

struct StoredRecord {
  Lsn lsn = 0;
  Lsn end = 0;
  std::string_view bytes;  ///< Valid until the reader's next call.
};

/// Puts records together from blocks, wherever a subclass finds them. For one thread.
class RecordReader {
 public:
  RecordReader(File& file, const LogFormat& format) : file_(file), format_(format) {}
  RecordReader(const RecordReader&) = delete;
  RecordReader& operator=(const RecordReader&) = delete;
  virtual ~RecordReader() = default;

  /// The record at `lsn`, which is known to have been written.
  [[nodiscard]] Result<std::string_view> read(Lsn lsn);
  /// The first record at or after `lsn`, where one is known to have been written.
  [[nodiscard]] Result<StoredRecord> read_next(Lsn lsn);

 protected:
  /// The first record at or after `lsn`, or nothing if a block that it needs is not there.
  [[nodiscard]] Result<std::optional<StoredRecord>> read_from(Lsn lsn);
  /// The block that the last read could not find.
  [[nodiscard]] std::uint64_t missing_block() const { return missing_block_; }
  [[nodiscard]] static std::unexpected<Error> damaged(std::uint64_t block);

  /// A block's bytes, valid until the next call, or null if it is not there.
  [[nodiscard]] virtual Result<const char*> find_block(std::uint64_t block) = 0;
  /// For find_block(): looks in a slot of the file.
  [[nodiscard]] Result<const char*> block_in_slot(std::uint64_t block, std::uint64_t slot);
  /// Reads the slot unless it is the one last read.
  [[nodiscard]] Result<const BlockBuffer*> read_slot(std::uint64_t slot);
  void forget_what_was_read();

  [[nodiscard]] File& file() const { return file_; }
  [[nodiscard]] const LogFormat& format() const { return format_; }

 private:
  /// From `lsn` to the end of its block, or nothing.
  [[nodiscard]] Result<std::string_view> payload_from(Lsn lsn);

  File& file_;
  LogFormat format_;
  BlockBuffer slot_bytes_;
  std::optional<std::uint64_t> slot_;
  const char* block_bytes_ = nullptr;
  std::uint64_t block_ = 0;
  std::uint64_t missing_block_ = 0;
  std::string record_;
};

}  // namespace espalier::wal
