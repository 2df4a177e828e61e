// The layout of the log file.
//
// The log is a sequence of numbered blocks, each written once. A run of blocks is a segment, and
// the file is a header block followed by slots, each of which holds one segment at a time. Records
// are a 32-bit length and that many bytes; they flow on from block to block, but a length is never
// split. A zero length means that the rest of the block is padding.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/io/file.h"
#include "base/stored_layout.h"

namespace espalier::wal {

/// A position in the log, counted in payload bytes. Zero is no position.
using Lsn = std::uint64_t;

/// The positions from `first` up to but not including `end`.
struct LsnRange {
  Lsn first = 0;
  Lsn end = 0;
};

struct BlockHeader {
  std::uint64_t checksum = 0;  ///< Of the rest of the block, seeded with the log's identity.
  std::uint64_t number = 0;
  // What was known to be on disk when this block was written. It tells damage from a torn tail.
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
inline constexpr Lsn first_lsn = block_payload;
/// A log is this long from the start, so that cutting off all its records cannot pass unseen.
inline constexpr std::uint64_t initial_slots = 2;

[[nodiscard]] constexpr std::uint64_t block_of(Lsn lsn) { return lsn / block_payload; }
[[nodiscard]] constexpr Lsn start_of(std::uint64_t block) { return block * block_payload; }
/// The first block that holds nothing before `lsn`.
[[nodiscard]] constexpr std::uint64_t block_after(Lsn lsn) {
  return block_of(lsn + block_payload - 1);
}
/// Where the record after one that ends at `lsn` starts, unless padding comes first.
[[nodiscard]] constexpr Lsn record_start(Lsn lsn) {
  return block_payload - (lsn % block_payload) < length_bytes ? start_of(block_after(lsn)) : lsn;
}

/// Ties a log to one database, and to one opening of it.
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

  /// Fails unless the block is the header of the log that is expected.
  [[nodiscard]] static Result<LogFormat> decode(std::string_view block, LogIdentity expected);
  void encode(char* block) const;

  [[nodiscard]] std::uint64_t segment_blocks() const { return segment_blocks_; }
  /// How many positions a segment holds.
  [[nodiscard]] std::uint64_t segment_bytes() const { return start_of(segment_blocks_); }
  [[nodiscard]] std::uint64_t segment_of(std::uint64_t block) const {
    return block / segment_blocks_;
  }
  [[nodiscard]] std::uint64_t slot_offset(std::uint64_t slot) const {
    return (1 + (slot * segment_blocks_)) * block_size;
  }

  /// Stores the header, with its checksum, in front of the payload.
  void seal(char* block, BlockHeader header) const;
  /// The header of a block that this log wrote whole, or nothing.
  [[nodiscard]] std::optional<BlockHeader> verify(const char* block) const;

 private:
  [[nodiscard]] std::uint64_t block_checksum(const char* block) const;

  LogIdentity identity_;
  std::uint32_t segment_blocks_;
};

}  // namespace espalier::wal
