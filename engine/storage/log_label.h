// What the first block of a log says about whose log it is.
//
// The identity in a log's header matches the data file that needs it, but it also matches every
// copy of that file. So the writer adds a stamp behind the header, which names the two files by
// their inodes. A rename or a hard link keeps those, and a copy does not. Recovery does not need
// the stamp, and the logs of the first release have none.
#pragma once

#include <optional>

#include "base/io/file.h"
#include "wal/log_format.h"

namespace espalier::engine {

struct LogStamp {
  std::uint64_t data_inode = 0;
  std::uint64_t log_inode = 0;
  std::uint64_t sequence = 0;  ///< Of the data file's header, just before that named the log.
};

struct LogLabel {
  wal::LogIdentity identity;
  /// Nothing if the log has no stamp, or if it is a copy of the file that was stamped.
  std::optional<LogStamp> stamp;

  [[nodiscard]] bool has_identity(wal::LogIdentity other) const {
    return identity.database == other.database && identity.generation == other.generation;
  }
  /// Whether this very log was made for this very data file.
  [[nodiscard]] bool was_made_for(FileId data) const {
    return stamp && stamp->data_inode == data.inode;
  }
};

/// `block` holds a log's header.
void stamp_log_header(char* block, const LogStamp& stamp);
/// Gives nothing if the file does not start with a log's header.
[[nodiscard]] Result<std::optional<LogLabel>> read_log_label(File& file);
/// Whether the file is as long as a new log, and has nothing but zeros after its first block.
[[nodiscard]] Result<bool> is_blank_log(File& file);

}  // namespace espalier::engine
