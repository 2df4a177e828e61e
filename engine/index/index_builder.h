#pragma once

#include "engine/catalog/catalog.h"
#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Builds the tree of an index by sorting and bulk load, and returns its root, an orphan. The
/// caller is within a transaction that has the table to itself.
[[nodiscard]] Result<PageId> build_index(StorageManager& storage, const RelationPtr& table,
                                         const IndexDefinition& index, double fill = 1);

}  // namespace espalier::engine
