#pragma once

#include <espalier/copy.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// Database::merge_into().
[[nodiscard]] Result<MergeReport> merge(Engine& source, Transaction& target,
                                        const MergeOptions& options);

}  // namespace espalier::engine
