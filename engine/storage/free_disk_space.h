// Ways to win back disk space that take a bounded time, so that a writer can use them in the middle
// of a call. Each follows a checkpoint, and may write more. No latch is held on entry.
#pragma once

#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Whether any read-only opening has pinned a checkpoint.
[[nodiscard]] Result<bool> has_readers(StorageManager& storage);

/// Cuts the log's file down to what it needs, with room for `spare_bytes` of records.
[[nodiscard]] Status shrink_log(StorageManager& storage, std::uint64_t spare_bytes);

/// Frees the log that the last checkpoint had to keep: all of it if a reader was replaying it, the
/// records of a commit that was waiting for its sync, and one segment if the checkpoint fell at the
/// very end of one. A full disk admits no change meanwhile, and without a change there would be no
/// next checkpoint.
[[nodiscard]] Status recycle_log(StorageManager& storage);

/// Finds the range of the data file with the most space in gaps that are too small to use, and
/// moves its pages elsewhere, so that it becomes one hole. Does so, and returns true, only if that
/// gains at least `least_yield` bytes for each byte that is moved.
[[nodiscard]] Result<bool> merge_holes(StorageManager& storage, double least_yield);

/// Moves the last pages of the data file into holes, so that its end can be given to the file
/// system. Returns whether the end has come down.
[[nodiscard]] Result<bool> vacate_end_of_file(StorageManager& storage);

}  // namespace espalier::engine
