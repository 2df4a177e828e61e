#pragma once

#include "btree/maintenance/tree_verifier.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// Verifies a table's trees, its indexes against its rows, and its dictionaries' counts against a
/// recount. Problems go to the verifier. Returns the number of rows.
[[nodiscard]] Result<std::uint64_t> check_table(btree::TreeVerifier& verifier,
                                                btree::TreeStore& tree_store,
                                                const RelationPtr& table);

/// The references to a dictionary value: those flushed and those pending.
[[nodiscard]] Result<std::int64_t> reference_count(const DictionaryTree& dictionary,
                                                   std::int64_t id);

}  // namespace espalier::engine
