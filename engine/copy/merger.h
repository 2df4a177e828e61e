#pragma once

#include <espalier/copy.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// Implements Database::merge_into(). `source` must be open read-only, because it is read without
/// locks. Rows get new ids in the target. On failure, `target` is rolled back to its state before
/// the call.
[[nodiscard]] Result<MergeReport> merge(Engine& source, Transaction& target,
                                        const MergeOptions& options);

}  // namespace espalier::engine
