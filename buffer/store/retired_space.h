// Retired space is space that no current page uses, but that a checkpoint still names. It can be
// reused once a later checkpoint is durable and no reader needs it.
//
// A read-only opening of the file, which may be in another process, reads one checkpoint for as
// long as it likes. It pins that checkpoint with a shared lock on lock_byte::checkpoint(number).
// Retired extents are grouped by the range of checkpoints that name them, so one test of a range of
// lock bytes tells whether a group is needed. A reader thus holds back only the space of its own
// checkpoint, and not all that is written after it.
//
// Each checkpoint stores the retired space in its root. A writer that opens the file later can then
// spare exactly what readers still have pinned, and anyone can report how much that is.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "buffer/store/extent.h"

namespace espalier::buffer {

/// The checkpoints, from `first` to `last` inclusive, that may name an extent. If first > last, the
/// extent was written and replaced between two checkpoints, and none names it.
struct Lifetime {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  friend auto operator<=>(const Lifetime&, const Lifetime&) = default;
};

using RetiredSpace = std::map<Lifetime, std::vector<BlockRange>>;

/// Whether some other opening of the file reads one of these checkpoints.
[[nodiscard]] Result<bool> is_pinned(File& file, Lifetime lifetime);
/// Returns those groups of `retired` that a reader has pinned.
[[nodiscard]] Result<RetiredSpace> pinned_part(File& file, RetiredSpace retired);

/// Encodes retired space, all in varints: the number of groups, and for each its first and last
/// checkpoint and its number of ranges. Each range is its distance in blocks from the end of the
/// previous range, and its length in blocks.
void append_retired(std::string& out, const RetiredSpace& retired);
/// Decodes the retired space that `checkpoint` stored. Damage makes `in` fail.
[[nodiscard]] RetiredSpace parse_retired(ByteReader& in, std::uint64_t checkpoint);

}  // namespace espalier::buffer
