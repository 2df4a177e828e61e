// Converts a database to the latest format version, in place.
//
// A later format only adds to an earlier one, so every page of the old file is valid as it is. The
// steps are these, and each leaves a sound database:
//
//   1. Open the file as its writer. Any log is replayed under the old version, and a checkpoint
//      then ends the need for it. The log has no version of its own, so it must not outlive the
//      version that it was written for.
//   2. Write a checkpoint whose header has the new version and names no log. That one header is
//      the commit point: until it is durable, the file is as it was.
//   3. Give the pages of rows their summaries. That rewrites the page map but no page, so it needs
//      little room. The first of its checkpoints is the one of step 2.
//   4. Start a new log, after which the database is open like any other of the new version.
//
// Each step looks at what the file lacks and not at its version, so a second run finishes the work
// of one that was interrupted.
#pragma once

#include <espalier/upgrade.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

[[nodiscard]] Result<UpgradeReport> upgrade_file(const Environment& environment,
                                                 const std::filesystem::path& path,
                                                 const UpgradeOptions& options);

[[nodiscard]] Result<std::uint32_t> read_format_version(FileSystem& files,
                                                        const std::filesystem::path& path);

}  // namespace espalier::engine
