#pragma once

#include <map>
#include <memory>

#include "wal/record_reader.h"

namespace espalier::wal {

/// A log as another opening of the database left it, or is still writing it. Never writes.
class RecoveredLog final : public RecordReader {
 public:
  /// Replay starts at `start`. All before it is known to have been synced.
  [[nodiscard]] static Result<std::unique_ptr<RecoveredLog>> open(File& file, LogIdentity identity,
                                                                  Lsn start);
  RecoveredLog(File& file, const LogFormat& format, Lsn start)
      : RecordReader(file, format), next_(start), synced_blocks_(block_after(start)) {}

  /// The next record, or nothing at the end. A torn tail is an end; a gap in what is known to have
  /// been synced is an error.
  [[nodiscard]] Result<std::optional<StoredRecord>> next();
  /// Where the last record that next() gave ends.
  [[nodiscard]] Lsn position() const { return next_; }
  /// No record ends after this.
  [[nodiscard]] Lsn end_bound() const;

 private:
  Result<const char*> find_block(std::uint64_t block) override;
  [[nodiscard]] Status find_segments();
  /// Learns from every sound block in the slot.
  [[nodiscard]] Status scan_slot(std::uint64_t slot);
  void learn(const BlockHeader& header, std::uint64_t slot);
  [[nodiscard]] Result<bool> is_shorter_than_vouched(std::uint64_t missing);
  [[nodiscard]] Status check_tail(std::uint64_t missing);

  Lsn next_;
  std::map<std::uint64_t, std::uint64_t> slot_of_segment_;
  std::uint64_t synced_blocks_;
  std::uint64_t synced_slots_ = initial_slots;
};

}  // namespace espalier::wal
