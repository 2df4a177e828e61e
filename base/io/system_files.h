#pragma once

#include <espalier/database.h>

#include <memory>

#include "base/io/file.h"

namespace espalier {

/// The operating system's files. Wherever io_uring or direct I/O is refused, at set-up or at first
/// use, plain pread and pwrite take over.
[[nodiscard]] std::shared_ptr<FileSystem> system_files(IoBackend backend);

}  // namespace espalier
