// The least that a durable commit can cost: a write of one block, and a sync.
#pragma once

#include <filesystem>

#include "bench/runner/crew.h"

namespace espalier::bench {

/// Overwrites one block after another of a file in the folder, with direct I/O where that is
/// allowed, and calls fdatasync after each. It uses no engine, and leaves no file.
[[nodiscard]] Result<Timing> time_bare_syncs(const Job& job, const std::filesystem::path& folder);

}  // namespace espalier::bench
