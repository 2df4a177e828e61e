// A key batch is a list of new keys, with their values, that ascend and belong in one gap of one
// leaf: no existing key lies between them. The whole batch is inserted with one search, one latch
// and one log record (LogRecord::insert_key_batch).
#pragma once

#include <espalier/tree.h>

#include <span>

#include "btree/page/key_leaf.h"

namespace espalier::btree {

/// Undo erases each key with a record of its own, so this bounds the undo reserve that one batch
/// needs.
inline constexpr std::size_t max_batch_entries = 256;

/// Counts how many of the entries, from the first on, form a batch that the leaf has room for. `at`
/// is where the first belongs. The caller holds the leaf's latch.
[[nodiscard]] std::size_t count_batch_entries(const NodeView& leaf, PlaceSearch at,
                                              std::span<const KeyValue> entries);

}  // namespace espalier::btree
