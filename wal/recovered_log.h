// Reads a log for recovery, and decides where it ends.
//
// Nothing on disk records which segment is in which slot, so open() finds out from the block
// headers. Replay then runs until it needs a block that is missing or fails its checksum. That is
// normally the torn tail of a write that was never synced, which no commit depended on. But if any
// intact block says that the missing one had been synced, or that the file was longer, durable data
// has been lost and reading fails.
//
// A read-only open may use this while another process is writing the log, so the file is examined a
// second time before damage is reported.

#pragma once

#include <map>
#include <memory>

#include "wal/record_reader.h"

namespace espalier::wal {

/// Never writes to the file.
class RecoveredLog final : public RecordReader {
 public:
  /// Replay begins at `start`. Everything before that position must be known to have been synced.
  [[nodiscard]] static Result<std::unique_ptr<RecoveredLog>> open(File& file, LogIdentity identity,
                                                                  Lsn start);
  RecoveredLog(File& file, const LogFormat& format, Lsn start)
      : RecordReader(file, format), next_(start), synced_blocks_(block_after(start)) {}

  /// Returns the next record, or nothing at the end of the log.
  [[nodiscard]] Result<std::optional<StoredRecord>> next();
  /// The position at which the last record from next() ends.
  [[nodiscard]] Lsn position() const { return next_; }
  /// An upper bound on the end of the log, known without reading the records.
  [[nodiscard]] Lsn end_bound() const;

 private:
  Result<const char*> find_block(std::uint64_t block) override;
  [[nodiscard]] Status find_segments();
  /// Calls learn() for every intact block in the slot.
  [[nodiscard]] Status scan_slot(std::uint64_t slot);
  /// Records the slot of the block's segment, and what the block says had been synced.
  void learn(const BlockHeader& header, std::uint64_t slot);
  /// Whether the file has fewer slots than some block says were synced.
  [[nodiscard]] Result<bool> is_shorter_than_vouched(std::uint64_t missing);
  /// Succeeds if the log may legitimately end at the block `missing`.
  [[nodiscard]] Status check_tail(std::uint64_t missing);

  Lsn next_;
  std::map<std::uint64_t, std::uint64_t> slot_of_segment_;
  std::uint64_t synced_blocks_;
  std::uint64_t synced_slots_ = initial_slots;
};

}  // namespace espalier::wal
