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

/// Reassembles log records from blocks (see log_format.h). A subclass says where each block is
/// found. It is not thread-safe. Reading may wait for the disk, so the caller must hold no page
/// latch.
class RecordReader {
 public:
  RecordReader(File& file, const LogFormat& format) : file_(file), format_(format) {}
  RecordReader(const RecordReader&) = delete;
  RecordReader& operator=(const RecordReader&) = delete;
  virtual ~RecordReader() = default;

  /// Reads the record that starts exactly at `lsn`. It must exist, so its absence is corruption.
  [[nodiscard]] Result<std::string_view> read(Lsn lsn);
  /// Reads the first record at or after `lsn`, which must be a record boundary. The record must
  /// exist.
  [[nodiscard]] Result<StoredRecord> read_next(Lsn lsn);

 protected:
  /// Like read_next(), but returns nothing if a block that the record needs is missing.
  [[nodiscard]] Result<std::optional<StoredRecord>> read_from(Lsn lsn);
  /// The block that the last read could not find.
  [[nodiscard]] std::uint64_t missing_block() const { return missing_block_; }
  [[nodiscard]] static std::unexpected<Error> damaged(std::uint64_t block);

  /// Returns the block's bytes, valid until the next call, or null if the block is missing.
  [[nodiscard]] virtual Result<const char*> find_block(std::uint64_t block) = 0;
  /// A helper for find_block(). Returns null unless the slot holds an intact copy of this block.
  [[nodiscard]] Result<const char*> block_in_slot(std::uint64_t block, std::uint64_t slot);
  /// Reads a whole slot. The most recently read slot is cached.
  [[nodiscard]] Result<const BlockBuffer*> read_slot(std::uint64_t slot);
  /// Drops the cached slot and block, for use when the file may have changed.
  void forget_what_was_read();

  [[nodiscard]] File& file() const { return file_; }
  [[nodiscard]] const LogFormat& format() const { return format_; }

 private:
  /// Returns the payload from `lsn` to the end of its block, or an empty view if the block is
  /// missing.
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
