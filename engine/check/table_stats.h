#pragma once

#include "btree/maintenance/tree_verifier.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// Reads a whole table to measure its trees and columns. A column's share of the stored bytes is
/// estimated from a sample, as is the number of distinct values kept in rows. Nothing may modify
/// the table meanwhile.
[[nodiscard]] Result<TableStats> measure_table(btree::TreeVerifier& verifier,
                                               const Relation& table);

}  // namespace espalier::engine
