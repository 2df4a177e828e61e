// Neighbours are new entries of one leaf, in order, with no older key between them. They take one
// search, one latch and one record.
#pragma once

#include <espalier/tree.h>

#include <vector>

#include "btree/log/change.h"
#include "btree/page/key_leaf.h"

namespace espalier::btree {

/// Bounds the log space that one change promises for its undoing.
inline constexpr std::size_t max_neighbours = 256;

/// How many of the entries, from the first, are neighbours that the leaf has room for.
/// The first belongs `at`.
[[nodiscard]] std::size_t count_neighbours(const NodeView& leaf, PlaceSearch at,
                                           std::span<const KeyValue> entries);

/// The change that adds neighbours. It points into `buffer`.
[[nodiscard]] Change neighbours_change(PageId tree, std::span<const KeyValue> neighbours,
                                       ScratchPage& buffer);
/// Those that such a change adds, or none if it is damaged.
[[nodiscard]] std::vector<KeyValue> neighbours_of(const Change& change);

}  // namespace espalier::btree
