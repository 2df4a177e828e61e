// Giving a new file the owner, group and permissions of another.
#pragma once

#include <sys/types.h>

#include <optional>

namespace espalier {

/// Makes `file`, which this process has just created for itself alone, as much like `model` as the
/// process may, access control list included. Both are descriptors.
///
/// Whatever cannot be carried over errs on the side of less access. If the group cannot be given,
/// the file's group and all others get only what the model allows both. If the owner cannot be
/// given, the model's owner gets an entry in the list, unless the file is a copy. A copy is also
/// limited to `copy_mode`. A file system that refuses all of this leaves the file private.
void copy_permissions(int model, int file, std::optional<mode_t> copy_mode);

}  // namespace espalier
