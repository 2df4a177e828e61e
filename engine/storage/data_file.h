// Opening the data file and the log beside it, under the locks that processes share them by.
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

/// What a salvage loses if it cannot use the log at all.
inline constexpr std::string_view loss_of_the_log =
    "all commits since the last checkpoint, and any transaction then open is not undone";
/// Never zero.
[[nodiscard]] std::uint64_t random_identity();

/// Takes the writer's lock. A file that is made appears whole or not at all.
[[nodiscard]] Result<OpenedFiles> open_as_writer(FileSystem& files,
                                                 const std::filesystem::path& name,
                                                 const Options& options);
/// For the writer to keep open. It does no I/O, so its lock ends together with the process.
[[nodiscard]] Result<std::unique_ptr<File>> take_liveness_lock(const Location& location,
                                                               File& data);
/// For the writer, once a checkpoint holds all that it has recovered from this log.
[[nodiscard]] Status discard_old_log(const FoundLog& log);
/// An empty database that has no name until its file is published.
[[nodiscard]] Result<OpenedFiles> open_as_staging(FileSystem& files,
                                                  const std::filesystem::path& name,
                                                  NewFileOptions options);
/// Pins the header's checkpoint for as long as the file is open, and holds the log back until
/// the caller unlocks lock_byte::log.
[[nodiscard]] Result<OpenedFiles> open_as_reader(FileSystem& files,
                                                 const std::filesystem::path& name,
                                                 const Options& options,
                                                 const DamagePolicy& damage);
/// As open_as_reader(), for a file that this process is writing. The log is not opened.
[[nodiscard]] Result<OpenedFiles> reopen_as_reader(const Location& location, File& data,
                                                   const Options& options);
/// Whether the file that has this name now has this header, and its log no record from `position`
/// on.
[[nodiscard]] Result<bool> ends_at(FileSystem& files, const std::filesystem::path& name,
                                   const buffer::FileHeader& header, wal::Lsn position);

}  // namespace espalier::engine
