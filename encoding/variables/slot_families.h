// Finds the slots that share values, and chooses how each is stored (see slot_table.h). The choices
// are stored, so all of this is free to change.
#pragma once

#include "encoding/variables/slot_table.h"

namespace espalier::encoding {

/// Sets the family and the coding of each slot. Returns, at the positions of the table's values,
/// the distances or differences of each slot that is not stored as it is.
[[nodiscard]] std::vector<std::uint64_t> choose_slot_codings(const VariableIndex& index,
                                                             SlotTable& table);

/// Lists the values whose distance is zero.
void collect_literals(std::span<const std::uint64_t> values,
                      std::span<const std::uint64_t> distances, std::vector<std::uint64_t>& out);

}  // namespace espalier::encoding
