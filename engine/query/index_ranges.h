#pragma once

#include "engine/query/condition.h"

namespace espalier::engine {

/// Returns ascending ranges of index keys that include every row that passes the conditions, and
/// possibly others. Returns nothing if no condition restricts the index's first column. A later
/// column narrows the ranges only if all the columns before it are restricted to single values.
[[nodiscard]] std::optional<std::vector<KeyRange>> index_ranges(
    const IndexDefinition& index, std::span<const Condition> conditions);

}  // namespace espalier::engine
