// Changes to a tree's shape: purges, splits and merges. None is ever undone.
#pragma once

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Makes room in a leaf that has too little for `key`: purges it if that removes anything, and
/// otherwise splits it. Releases the leaf, which is latched exclusively; the caller starts again.
[[nodiscard]] Status make_room_in_leaf(TreeRef tree, LatchedPage leaf, std::string_view key);

/// Purges the deleted entries of a leaf but for those to `spare`, or splits it if that must come
/// first. Releases the leaf, which is latched exclusively. Returns whether it did either.
using SpareKey = std::function<bool(std::string_view key)>;
[[nodiscard]] Result<bool> purge_leaf(TreeRef tree, LatchedPage leaf, const SpareKey& spare);

/// Purges what is not locked from the keyed leaf that covers `key`. No latch is held on entry.
[[nodiscard]] Status purge_leaf_of(TreeRef tree, std::string_view key);

/// Purges a leaf of the garbage list, and merges it and its ancestors if they are thin. Returns
/// whether anything came of it. One thread at a time purges or frees orphans; no latch is held on
/// entry.
[[nodiscard]] Result<bool> purge_and_merge(TreeStore& tree_store, const PurgeCandidate& leaf);
/// Makes the tree shorter while its root has one child. For the thread that purges.
[[nodiscard]] Status collapse_root(TreeRef tree);
/// Frees one reclaimable orphan. What it owned take its place in the garbage list.
[[nodiscard]] Status free_orphan(TreeStore& tree_store, PageId page);

}  // namespace espalier::btree
