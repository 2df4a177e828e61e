// The header of the data file. It names the current checkpoint and the log that goes with it, so
// writing it is what commits a checkpoint. docs/file-format.md gives its bytes.
//
// The header is the only part of the file that is overwritten in place, and a power cut can tear
// such a write. It is therefore kept twice, in blocks 0 and 1, which are called slots. Each has a
// checksum and a sequence number. A new header is written to slot 0 and synced, and only then
// written to slot 1 and synced. A reader takes the valid slot with the higher sequence:
//
//   Crash                       Slot 0   Slot 1   Recovery starts from
//   before slot 0 is written    old      old      the old checkpoint
//   while slot 0 is written     torn     old      the old checkpoint
//   between the two writes      new      old      the new checkpoint
//   while slot 1 is written     new      torn     the new checkpoint
//
// The old checkpoint's space and log are reused only after both writes, so every row is safe. The
// fixed order also lets the bytes alone tell which slot is certain to be on the disk, even if a
// sync failed or was never reached; see secure_header().
#pragma once

#include <espalier/version.h>

#include <string_view>

#include "base/io/file.h"
#include "buffer/store/extent.h"
#include "wal/log_format.h"

namespace espalier::buffer {

struct FileHeader {
  /// The format version of the checkpoint and of the log that this header names. The log has no
  /// version of its own, so this changes only in a header that names no log.
  std::uint32_t format = format_version;
  /// Rises with each new header. The slot with the higher sequence is the current one.
  std::uint64_t sequence = 0;
  /// The number of the checkpoint that `root` leads to.
  std::uint64_t checkpoint = 0;
  Extent root{};           ///< Leads to the page map and the state saved with it.
  wal::LogIdentity log{};  ///< A generation of zero means that no log is needed.
  wal::Lsn redo_from = 0;  ///< The log position of which the checkpoint is an exact image.
  /// The generation of the last log that the file has finished with, or zero if that is not known.
  std::uint64_t retired_generation = 0;

  [[nodiscard]] bool needs_log() const { return log.generation != 0; }
};
// These are written one by one, so their widths are part of the file format but their order is not.
static_assert(sizeof(FileHeader::sequence) == 8 && sizeof(FileHeader::checkpoint) == 8 &&
              sizeof(FileHeader::redo_from) == 8);

struct HeaderSlots {
  FileHeader current;
  /// The slot that was written last, and so may not be durable. The other one is certain to be.
  std::uint64_t spare_slot = 1;
};

/// Fills one block with a slot's bytes.
void encode_header(const FileHeader& header, char* block);
/// Picks the current header from `blocks`, which are the first header_blocks of a file.
[[nodiscard]] Result<HeaderSlots> decode_header(std::string_view blocks);

[[nodiscard]] Result<HeaderSlots> read_header(File& file);
/// Writes and syncs each slot in turn. Both slots must already be durable, and `header` must have a
/// higher sequence than they do.
[[nodiscard]] Status write_header(File& file, const FileHeader& header);
/// Reads the header for a new writer, and makes both slots durable copies of it. The last writer
/// may have died before a sync, so what we read may be only in the kernel's cache. Building on such
/// a header could overwrite the checkpoint that the disk still names.
[[nodiscard]] Result<FileHeader> secure_header(File& file);

/// Processes coordinate through advisory locks on these bytes, which lie far past the end of the
/// data file and hold no data.
namespace lock_byte {
/// Held exclusively by the one writer.
inline constexpr std::uint64_t writer = std::uint64_t{1} << 62;
/// Held shared by the writer for as long as its process lives. The lock on `writer` can outlast the
/// process, until its last I/O has ended.
inline constexpr std::uint64_t writer_lives = writer + 1;
/// Shared by readers while they replay the log, which is not recycled meanwhile.
inline constexpr std::uint64_t log = writer + 2;
/// Shared by the readers of a checkpoint, whose extents are not reused meanwhile.
[[nodiscard]] constexpr std::uint64_t checkpoint(std::uint64_t number) { return log + 2 + number; }
}  // namespace lock_byte

}  // namespace espalier::buffer
