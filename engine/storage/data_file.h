// Opens the data file and finds its log, taking the locks that let one writer and many readers
// share them.
//
// The locks are on single bytes of the data file, named in buffer::lock_byte:
//   writer         Held exclusively by the one writer.
//   writer_lives   Held by the writer on an idle descriptor, to show that its process is alive.
//   log            Shared by readers while they replay the log, so that it is not recycled.
//   checkpoint(n)  Shared by readers of checkpoint n, so that its extents are not reused.

#pragma once

#include <espalier/database.h>

#include <memory>

#include "base/damage_policy.h"
#include "buffer/store/file_header.h"
#include "engine/storage/log_finder.h"

namespace espalier::engine {

struct OpenedFiles {
  Location location;
  std::unique_ptr<File> data;
  buffer::FileHeader header;
  FoundLog old_log;
};

/// Describes, for a salvage report, what is lost when the log cannot be used at all.
inline constexpr std::string_view loss_of_the_log =
    "all commits since the last checkpoint, and any transaction then open is not undone";
/// Returns a random number for a LogIdentity. It is never zero.
[[nodiscard]] std::uint64_t random_identity();

/// Opens the file and takes the writer's lock. If the mode allows, a missing file is created
/// atomically, with the format version `new_format`.
[[nodiscard]] Result<OpenedFiles> open_as_writer(FileSystem& files,
                                                 const std::filesystem::path& name,
                                                 const Options& options, std::uint32_t new_format);
/// Takes the writer_lives lock on a second descriptor, which the writer must keep open. That
/// descriptor does no I/O, so its lock is released as soon as the process dies.
[[nodiscard]] Result<std::unique_ptr<File>> take_liveness_lock(const Location& location,
                                                               File& data);
/// Removes the log that recovery replayed, if it is this file's own. Call it only once a checkpoint
/// holds everything that was recovered.
[[nodiscard]] Status discard_old_log(const FoundLog& log);
/// Creates an empty database that does not appear under `name` until its file is published.
[[nodiscard]] Result<OpenedFiles> open_as_staging(FileSystem& files,
                                                  const std::filesystem::path& name,
                                                  NewFileOptions options, std::uint32_t format);
/// Opens the file for reading. The header's checkpoint stays pinned while the file is open, and the
/// log is not recycled until the caller unlocks lock_byte::log.
[[nodiscard]] Result<OpenedFiles> open_as_reader(FileSystem& files,
                                                 const std::filesystem::path& name,
                                                 const Options& options,
                                                 const DamagePolicy& damage);
/// Like open_as_reader(), but for a file that this process is writing. It does not open the log.
[[nodiscard]] Result<OpenedFiles> reopen_as_reader(const Location& location, File& data,
                                                   const Options& options);
/// Returns whether a snapshot is still current: the file now called `name` has this header, and its
/// log has no record at or after `position`.
[[nodiscard]] Result<bool> ends_at(FileSystem& files, const std::filesystem::path& name,
                                   const buffer::FileHeader& header, wal::Lsn position);

}  // namespace espalier::engine
