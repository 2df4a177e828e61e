#pragma once

#include <cstdint>

namespace espalier::btree {

/// Says why a tree is being changed. As the disk fills up, changes are refused in this order, so
/// that those which free space still find the room that they need.
enum class WriteIntent : std::uint8_t {
  add,    ///< Inserts, updates and anything else that may make the database larger.
  erase,  ///< Erasing rows or keys, and the purges, merges and repacking that follow.
  drop,   ///< Dropping or truncating a whole tree, and freeing its pages.
  undo,   ///< Rollback and recovery, which are never refused for lack of room.
};

}  // namespace espalier::btree
