// Database::defragment() and Database::linearize().
#pragma once

#include <espalier/maintenance.h>

#include "engine/core/engine.h"

namespace espalier::engine {

[[nodiscard]] Result<RearrangeReport> defragment(Engine& engine, const RearrangeOptions& options);
[[nodiscard]] Result<RearrangeReport> linearize(Engine& engine, const RearrangeOptions& options);

}  // namespace espalier::engine
