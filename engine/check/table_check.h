#pragma once

#include "btree/maintenance/tree_verifier.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// Verifies the structure of a table's trees, that its indexes match its rows, and that its
/// dictionaries' reference counts match a recount. Problems are reported to `verifier`. Returns the
/// number of rows. Nothing may modify the table meanwhile.
[[nodiscard]] Result<std::uint64_t> check_table(btree::TreeVerifier& verifier,
                                                btree::TreeStore& tree_store,
                                                const RelationPtr& table);

/// Returns a dictionary value's reference count: the stored count plus any delta still in memory.
[[nodiscard]] Result<std::int64_t> reference_count(const DictionaryTree& dictionary,
                                                   std::int64_t id);

}  // namespace espalier::engine
