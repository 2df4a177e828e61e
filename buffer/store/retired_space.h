// Space that no current page uses, but that a reader of an earlier checkpoint may. Each checkpoint
// stores it, so that a writer which starts afresh spares just that, and so that anyone can count
// it.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "buffer/store/extent.h"

namespace espalier::buffer {

/// The checkpoints, first to last, whose maps name an extent. It is in none if first > last.
struct Lifetime {
  std::uint64_t first = 0;
  std::uint64_t last = 0;
  friend auto operator<=>(const Lifetime&, const Lifetime&) = default;
};

using RetiredSpace = std::map<Lifetime, std::vector<BlockRange>>;

/// Whether some other opening of the file reads one of these checkpoints.
[[nodiscard]] Result<bool> is_pinned(File& file, Lifetime lifetime);
[[nodiscard]] Result<RetiredSpace> pinned_part(File& file, RetiredSpace retired);

void append_retired(std::string& out, const RetiredSpace& retired);
/// `checkpoint` is the one that stored it.
[[nodiscard]] RetiredSpace parse_retired(ByteReader& in, std::uint64_t checkpoint);

}  // namespace espalier::buffer
