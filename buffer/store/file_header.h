// The header of the data file, kept in two slots so that one is whole whatever befalls a write.
//
// A new header goes into the first slot, and into the second only once that is synced. So the bytes
// alone tell which slot is certain to be on the disk, even if a sync failed or was never reached.
#pragma once

#include <string_view>

#include "base/io/file.h"
#include "buffer/store/extent.h"
#include "wal/log_format.h"

namespace espalier::buffer {

struct FileHeader {
  std::uint64_t sequence = 0;  ///< Counts writes of the header; the higher slot is current.
  std::uint64_t checkpoint = 0;
  Extent root{};           ///< Leads to the page map and the state saved with it.
  wal::LogIdentity log{};  ///< A generation of zero means that no log is needed.
  wal::Lsn redo_from = 0;  ///< The log position of which the checkpoint is an exact image.

  [[nodiscard]] bool needs_log() const { return log.generation != 0; }
};
// These are written one by one, so their widths are part of the file format but their order is not.
static_assert(sizeof(FileHeader::sequence) == 8 && sizeof(FileHeader::checkpoint) == 8 &&
              sizeof(FileHeader::redo_from) == 8);

struct HeaderSlots {
  FileHeader current;
  std::uint64_t spare_slot = 1;  ///< The one written last. The other is certain to be durable.
};

void encode_header(const FileHeader& header, char* block);
/// `blocks` are the first header_blocks of a file.
[[nodiscard]] Result<HeaderSlots> decode_header(std::string_view blocks);

[[nodiscard]] Result<HeaderSlots> read_header(File& file);
/// Writes both slots in turn, and syncs each. The sequence is new, and both slots are durable.
[[nodiscard]] Status write_header(File& file, const FileHeader& header);
/// For a new writer: reads the header, and makes both slots durable copies of it.
[[nodiscard]] Result<FileHeader> secure_header(File& file);

// Bytes far past the end of the data file, which processes lock to tell each other things.
namespace lock_byte {
/// Held exclusively by the one writer.
inline constexpr std::uint64_t writer = std::uint64_t{1} << 62;
/// Shared by a writer for as long as its process lives.
inline constexpr std::uint64_t writer_lives = writer + 1;
/// Shared by readers while they replay the log, which is not recycled meanwhile.
inline constexpr std::uint64_t log = writer + 2;
/// Shared by the readers of a checkpoint, whose extents are not reused meanwhile.
[[nodiscard]] constexpr std::uint64_t checkpoint(std::uint64_t number) { return log + 2 + number; }
}  // namespace lock_byte

}  // namespace espalier::buffer
