#pragma once

#include <espalier/copy.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Implements copy_database(). Taking an Environment lets tests run it on a simulated file system.
[[nodiscard]] Result<CopyReport> copy_files(const Environment& environment,
                                            const std::filesystem::path& source,
                                            const std::filesystem::path& target,
                                            const CopyOptions& options);

}  // namespace espalier::engine
