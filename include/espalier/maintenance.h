// Options and reports for Database::defragment(), linearize() and move_to().
#pragma once

#include <espalier/error.h>

#include <chrono>
#include <cstdint>
#include <functional>

namespace espalier {

/// A callback that is told now and then, on the calling thread, roughly how many bytes of the work
/// are done. If it returns an error, the work is cancelled without harm and gives that error. It
/// may use the database, but must not close it. An empty function is never called.
using Progress = std::function<Status(std::uint64_t done, std::uint64_t total)>;

struct RearrangeOptions {
  /// For defragment(): how full to make the pages that it repacks, from 0.1 to 1.
  double fill = 1.0;
  /// Roughly how much the file may grow during the work. Zero means 32 MiB plus a twelfth of the
  /// file, or plus a third for linearize(). With less room the work takes longer.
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
  /// False if the work stopped early because a reader kept an old snapshot. Going on would only
  /// have grown the file.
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
  std::chrono::microseconds pause{};  ///< How long new transactions were held up at the end.
};

}  // namespace espalier
