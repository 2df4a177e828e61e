// Implements Database::defragment() and Database::linearize(), which run while the database is in
// use.
//
// Defragmenting lets the garbage collector catch up, repacks the pages of every tree, and then
// closes the gaps in the file. Linearizing changes no page, but moves the page images into the
// order in which scans read them. Both use FileCompactor to move images and SpaceBudget to limit
// the file's growth.

#pragma once

#include <espalier/maintenance.h>

#include "engine/core/engine.h"

namespace espalier::engine {

[[nodiscard]] Result<RearrangeReport> defragment(Engine& engine, const RearrangeOptions& options);
[[nodiscard]] Result<RearrangeReport> linearize(Engine& engine, const RearrangeOptions& options);

}  // namespace espalier::engine
