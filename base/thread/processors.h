// How many processors there are, and how many of them this process may use.
#pragma once

#include <filesystem>
#include <optional>

namespace espalier {

/// How many threads started by the calling thread could run at once: the processors in its affinity
/// mask, or fewer if a control group sets a CPU quota. It is at least 1. Either limit can change at
/// any time, so each call reads a few of the kernel's files again; keep it out of inner loops.
[[nodiscard]] unsigned usable_processors();

/// The processors of the whole machine, whichever of them this process may use. This is the size
/// for a table that is indexed by processor number. It is at least 1.
[[nodiscard]] unsigned machine_processors();

/// The tightest CPU quota of this process's control group and its ancestors, in version 1 or 2,
/// rounded up to whole processors. It is empty if there is none, or none can be read. The kernel's
/// files are looked for under `root`.
[[nodiscard]] std::optional<unsigned> processor_quota(const std::filesystem::path& root = "/");

}  // namespace espalier
