// A key batch is a list of new entries of one leaf, in order, with no older key between them. It
// takes one search, one latch and one record.
#pragma once

#include <espalier/tree.h>

#include <span>

#include "btree/page/key_leaf.h"

namespace espalier::btree {

/// Bounds the log space that one change promises for its undoing.
inline constexpr std::size_t max_batch_entries = 256;

/// How many of the entries, from the first, form a batch that the leaf has room for.
/// The first belongs `at`.
[[nodiscard]] std::size_t count_batch_entries(const NodeView& leaf, PlaceSearch at,
                                              std::span<const KeyValue> entries);

}  // namespace espalier::btree
