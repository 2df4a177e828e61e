#pragma once

#include "engine/catalog/catalog.h"
#include "engine/storage/storage_manager.h"

namespace espalier::engine {

/// Builds an index by scanning the table, sorting the postings and bulk-loading them, and returns
/// the root. The tree is an orphan until the catalog refers to it. No rows are locked, so the
/// caller's transaction must have the table to itself. `fill` is the fraction of each page to fill.
[[nodiscard]] Result<PageId> build_index(StorageManager& storage, const RelationPtr& table,
                                         const IndexDefinition& index, double fill,
                                         const std::function<Status()>& check_interrupt);

}  // namespace espalier::engine
