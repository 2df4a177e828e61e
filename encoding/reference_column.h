// Chooses which runs of a page follow which, by a sample of the rows. See predictor.h.
#pragma once

#include <optional>
#include <vector>

#include "encoding/byte_planes.h"

namespace espalier::encoding {

/// For each run, the position of its leader, if it has one. A leader has none.
using References = std::vector<std::optional<std::size_t>>;

[[nodiscard]] References choose_references(std::span<const PlanesView> runs);

}  // namespace espalier::encoding
