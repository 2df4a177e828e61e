// Converts a variable block (variable_block.h) between its form in the cache and the bytes that
// zstd is given. Each slot becomes a list of numbers (number_list.h), either of its own values or
// in terms of the values that its family had before (slot_table.h).
//
// Both directions are given the template id of each row, so the groups and their sizes are not
// stored. Groups come in order of first appearance. The bytes are
//
//   encoded      1 byte   1. A 0 means that the block follows as it is, instead of what is below.
//   for each template
//     variables  varint
//     words      varint   only if there are variables
//   for each slot
//     coding     varint   four times its family, which is zero for none, plus its SlotCoding
//   for each slot
//     list                its values, distances or differences, one for each row of its group
//     list                its literals, only after distances
#pragma once

#include "buffer/page.h"
#include "encoding/decode_error.h"
#include "encoding/variables/variable_block.h"

namespace espalier::encoding {

/// Appends at most one byte more than the block takes. `index` has `block` attached.
void encode_variables(const VariableIndex& index, std::string_view block, buffer::PackedPage& out);

/// Fills `block`, which has the size of the original. `index` needs no block attached.
[[nodiscard]] Status decode_variables(ByteReader& in, const VariableIndex& index,
                                      std::span<char> block);

// A reader that needs few of the variables can do without the block. These functions take all the
// bytes that encode_variables() wrote, which must be such that has_separate_slots().

/// False if the block was stored as it is.
[[nodiscard]] inline bool has_separate_slots(std::string_view encoded) {
  return encoded.starts_with('\1');
}
/// Returns the index's groups with their numbers of variables and words, but with no slots.
[[nodiscard]] Result<std::vector<VariableGroup>> decode_groups(std::string_view encoded,
                                                               const VariableIndex& index);
/// Decodes the wanted slots, which those groups must have, and any that they are coded against.
/// The result has one for each name, and points into `room`.
[[nodiscard]] Result<std::vector<Slot>> decode_slots(std::string_view encoded,
                                                     const VariableIndex& index,
                                                     std::span<const SlotName> wanted,
                                                     std::vector<std::uint64_t>& room);

}  // namespace espalier::encoding
