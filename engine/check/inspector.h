// Reading a whole database, to measure it or to verify it. Nothing else runs meanwhile.
#pragma once

#include <espalier/stats.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// Fails on the first damage that it meets.
[[nodiscard]] Result<Stats> gather_stats(Engine& engine);
[[nodiscard]] Result<CheckReport> check_database(Engine& engine);

}  // namespace espalier::engine
