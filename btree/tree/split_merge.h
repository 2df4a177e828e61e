// Changes to the shape of a tree: purges, splits and merges.
//
// A delete only sets a *delete mark* on its entry. The entry keeps its place, so that other
// transactions meet it and wait for the deleter's lock. A *purge* removes the marked entries that
// no lock or snapshot needs any more.
//
// A split is one log record, which holds the separator and the ids of the parent, the full page,
// the new page and the old right sibling. All are latched exclusively while it is performed, so the
// tree is whole after every record and recovery never meets half a split. The entries that move are
// not logged, because redo repeats the split at the same separator. If the parent has no room for
// the separator, the parent is split first, by a record of its own. A full root is first pushed
// down into a new child by a deepen record, and that child is then split.
//
// None of these records belongs to a transaction, and none is undone: a split stays even if the
// insert that caused it is rolled back. Any thread may purge or split, but only one at a time may
// merge or free pages.
#pragma once

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Makes room in a leaf that has too little for `key`. It purges the leaf if that removes anything,
/// and otherwise splits it. It takes over the leaf's exclusive latch and releases it, so the caller
/// must find the leaf again, and may find that more room is needed.
[[nodiscard]] Status make_room_in_leaf(TreeRef tree, LatchedPage leaf, std::string_view key);

/// Purges a leaf's delete-marked entries, except those for which `spare` is true, without asking
/// about locks. If the purged leaf would not fit its page, it splits the leaf instead. It takes
/// over the leaf's exclusive latch and releases it. Returns whether it purged or split.
using SpareKey = std::function<bool(std::string_view key)>;
[[nodiscard]] Result<bool> purge_leaf(TreeRef tree, LatchedPage leaf, const SpareKey& spare);

/// Purges the unlocked delete marks of the keyed leaf that covers `key`. No latch may be held.
[[nodiscard]] Status purge_leaf_of(TreeRef tree, std::string_view key);

/// Purges a candidate from the garbage list, and merges it and its ancestors with their siblings if
/// they are thin. Returns whether it made progress. The caller is the one thread that may merge,
/// and holds no latch.
[[nodiscard]] Result<bool> purge_and_merge(TreeStore& tree_store, const PurgeCandidate& leaf);
/// Removes levels while the root has only one child. The caller is the one thread that may merge.
[[nodiscard]] Status collapse_root(TreeRef tree);
/// Frees one reclaimable orphan. The pages that it owned take its place in the garbage list, so a
/// large tree is freed a page at a time.
[[nodiscard]] Status free_orphan(TreeStore& tree_store, PageId page);

}  // namespace espalier::btree
