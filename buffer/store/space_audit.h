// Accounting for the space of the data file. The file stores no list of free space. A block is in
// use if it is a header slot, or if the root, a part of the page map, a page or pinned retired
// space touches it. These functions work that out from the page map.
#pragma once

#include <cstdint>
#include <vector>

#include "buffer/store/store_state.h"
#include "buffer/store/stored_checkpoint.h"

namespace espalier::buffer {

/// What a block of the data file is used for.
enum class BlockUse : std::uint8_t {
  free,
  pinned,  ///< Only a reader of an earlier checkpoint needs it.
  used,
};

/// Creates the allocator of a writable store, `state.extents`, and tells it which blocks are in
/// use. It runs once, after the checkpoint is loaded and before other threads can reach the store.
[[nodiscard]] Status rebuild_free_space(StoreState& state, const StoredCheckpoint& checkpoint);

/// Returns one entry for each block of the data file.
[[nodiscard]] Result<std::vector<BlockUse>> classify_blocks(const StoreState& state,
                                                            const StoredCheckpoint& checkpoint);

/// Checks that no two extents overlap and, in a writable store, that the allocator agrees with the
/// page map about every block. The caller is the store's one writer, because a write in flight has
/// blocks that the map does not name yet.
[[nodiscard]] Status audit_space(const StoreState& state, const StoredCheckpoint& checkpoint);

}  // namespace espalier::buffer
