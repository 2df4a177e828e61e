#pragma once

#include "btree/maintenance/tree_verifier.h"
#include "engine/catalog/catalog.h"

namespace espalier::engine {

[[nodiscard]] Result<TableStats> measure_table(btree::TreeVerifier& verifier,
                                               const Relation& table);

}  // namespace espalier::engine
