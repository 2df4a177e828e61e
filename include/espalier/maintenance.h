// For the calls of Database that rearrange or move its file.
#pragma once

#include <espalier/error.h>

#include <chrono>
#include <cstdint>
#include <functional>

namespace espalier {

/// Is told now and then, on the calling thread, roughly how many bytes of the work are done. An
/// error from it cancels the work, and is returned; no data is harmed. It may use the database, but
/// not close it. An empty one is never called.
using Progress = std::function<Status(std::uint64_t done, std::uint64_t total)>;

struct RearrangeOptions {
  /// For defragment(), from 0.1 to 1: the share of a page up to which thin ones are filled.
  double fill = 1.0;
  /// About how far the file may grow meanwhile. Zero means 32 MiB and a twelfth of the file, or for
  /// linearize() a third. Less takes longer.
  std::uint64_t spare_bytes = 0;
  /// How long to wait each time that a reader's snapshot is in the way.
  std::chrono::milliseconds patience = std::chrono::seconds(5);
  Progress on_progress{};
};

struct Footprint {
  std::uint64_t file_bytes = 0;
  std::uint64_t free_bytes = 0;
  std::uint64_t pages = 0;
  double out_of_order = 0;  ///< The share of leaves that do not lie soon after the one before.
};

struct RearrangeReport {
  Footprint before{};
  Footprint after{};
  /// False if it stopped early for a reader that stayed. Going on would only have grown the file.
  bool finished = true;
};

struct MoveOptions {
  /// The longest that new transactions are held up while open ones end. Shorter waits are tried
  /// first. If none is enough, the move gives ErrorCode::busy.
  std::chrono::milliseconds patience = std::chrono::seconds(10);
  Progress on_progress{};
};

struct MoveReport {
  std::uint64_t source_bytes = 0;
  std::uint64_t target_bytes = 0;
  std::chrono::microseconds pause{};  ///< For which new transactions were held up at the end.
};

}  // namespace espalier
