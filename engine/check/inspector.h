// Implements Database::stats() and Database::check(). Both read the whole database, and run with no
// transaction open and the garbage collector idle. They fail if open transactions do not end in
// time.

#pragma once

#include <espalier/stats.h>

#include "engine/core/engine.h"

namespace espalier::engine {

/// Fails at the first corruption that it finds.
[[nodiscard]] Result<Stats> gather_stats(Engine& engine);
/// Lists corruption in the report instead of failing, and continues with the other trees.
[[nodiscard]] Result<CheckReport> check_database(Engine& engine);

}  // namespace espalier::engine
