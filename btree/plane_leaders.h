// Chooses which runs of a page follow which, by a sample of the rows. See plane_guess.h.
#pragma once

#include <optional>
#include <vector>

#include "btree/planes.h"

namespace espalier::btree {

/// For each run, the position of its leader, if it has one. A leader has none.
using Leaders = std::vector<std::optional<std::size_t>>;

[[nodiscard]] Leaders choose_leaders(std::span<const PlanesView> runs);

}  // namespace espalier::btree
