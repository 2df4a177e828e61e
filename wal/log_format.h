// The layout of the write-ahead log's file.
//
// Logically, the log is an endless sequence of numbered blocks. Each block is written only once, so
// a torn write cannot damage records that were already synced. A fixed number of consecutive blocks
// form a segment. Physically, the file is a header block followed by slots. A slot holds one
// segment, and is reused for a later one when the old one is no longer needed.
//
//   file     header block, slot 0, slot 1, ...
//   header   magic (16 bytes), LogIdentity (16), blocks per segment (4), checksum (8)
//   block    BlockHeader (32 bytes), then payload
//   record   length (4 bytes), then that many bytes
//
// Records run on from one block's payload into the next, but a length is never split. A length of
// zero means that the rest of the block is padding. This layer does not interpret the records.

#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/io/file.h"
#include "base/stored_layout.h"

namespace espalier::wal {

/// A log sequence number: a position in the log, counted in payload bytes. Zero means "none".
using Lsn = std::uint64_t;

/// The positions from `first` up to but not including `end`.
struct LsnRange {
  Lsn first = 0;
  Lsn end = 0;
};

struct BlockHeader {
  /// Covers the rest of the block. It is seeded with the log's identity, so a block of another log
  /// fails it.
  std::uint64_t checksum = 0;
  /// Tells this block from an older one that the slot held before it was reused.
  std::uint64_t number = 0;
  // The block number and the number of slots below which the log was known to be synced when this
  // block was written. Recovery uses them to tell lost data from a torn tail.
  std::uint64_t synced_blocks = 0;
  std::uint64_t synced_slots = 0;
};
STORED_SIZE(BlockHeader, 32);
STORED_FIELD(BlockHeader, checksum, 0, 8);
STORED_FIELD(BlockHeader, number, 8, 8);
STORED_FIELD(BlockHeader, synced_blocks, 16, 8);
STORED_FIELD(BlockHeader, synced_slots, 24, 8);

inline constexpr std::size_t block_payload = block_size - sizeof(BlockHeader);
inline constexpr std::size_t length_bytes = sizeof(std::uint32_t);
inline constexpr std::size_t max_record_bytes = std::size_t{64} << 10;
/// Block 0 holds no records, which keeps position zero free to mean "none".
inline constexpr Lsn first_lsn = block_payload;
/// A new log file already has this many slots, so that one truncated to its header is recognized as
/// damaged and not taken for an empty log.
inline constexpr std::uint64_t initial_slots = 2;

[[nodiscard]] constexpr std::uint64_t block_of(Lsn lsn) { return lsn / block_payload; }
[[nodiscard]] constexpr Lsn start_of(std::uint64_t block) { return block * block_payload; }
/// Returns the first block that starts at or after `lsn`.
[[nodiscard]] constexpr std::uint64_t block_after(Lsn lsn) {
  return block_of(lsn + block_payload - 1);
}
/// Returns where the next record's length goes if the previous record ends at `lsn`. That is the
/// next block if the length would not fit in this one.
[[nodiscard]] constexpr Lsn record_start(Lsn lsn) {
  return block_payload - (lsn % block_payload) < length_bytes ? start_of(block_after(lsn)) : lsn;
}

/// Identifies the database that a log belongs to, and the opening of it (`generation`) that wrote
/// the log.
struct LogIdentity {
  std::uint64_t database = 0;
  std::uint64_t generation = 0;
};
STORED_SIZE(LogIdentity, 16);
STORED_FIELD(LogIdentity, database, 0, 8);
STORED_FIELD(LogIdentity, generation, 8, 8);

class LogFormat {
 public:
  static constexpr std::uint32_t default_segment_blocks = 64;

  explicit LogFormat(LogIdentity identity, std::uint32_t segment_blocks = default_segment_blocks)
      : identity_(identity), segment_blocks_(segment_blocks) {}

  /// Parses the file's header block. Fails if it is damaged or its identity is not `expected`.
  [[nodiscard]] static Result<LogFormat> decode(std::string_view block, LogIdentity expected);
  void encode(char* block) const;

  [[nodiscard]] std::uint64_t segment_blocks() const { return segment_blocks_; }
  /// The number of log positions, that is payload bytes, in one segment.
  [[nodiscard]] std::uint64_t segment_bytes() const { return start_of(segment_blocks_); }
  [[nodiscard]] std::uint64_t segment_of(std::uint64_t block) const {
    return block / segment_blocks_;
  }
  [[nodiscard]] std::uint64_t slot_offset(std::uint64_t slot) const {
    return (1 + (slot * segment_blocks_)) * block_size;
  }

  /// Writes `header` in front of a finished payload, and computes the block's checksum.
  void seal(char* block, BlockHeader header) const;
  /// Returns the block's header, or nothing if the block is torn, damaged or from another log.
  [[nodiscard]] std::optional<BlockHeader> verify(const char* block) const;

 private:
  [[nodiscard]] std::uint64_t block_checksum(const char* block) const;

  LogIdentity identity_;
  std::uint32_t segment_blocks_;
};

}  // namespace espalier::wal
