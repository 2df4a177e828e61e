#pragma once

#include <espalier/copy.h>

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// copy_database(), on any file system.
[[nodiscard]] Result<CopyReport> copy_files(const Environment& environment,
                                            const std::filesystem::path& source,
                                            const std::filesystem::path& target,
                                            const CopyOptions& options);

}  // namespace espalier::engine
