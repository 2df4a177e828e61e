#pragma once

#include <atomic>
#include <cstdint>

namespace espalier::engine {

/// What all the dictionaries of a database know about their unused values. Thread-safe.
struct UnusedValues {
  /// Values whose count has come to zero, and which reclaim has not yet looked at. Those from
  /// before the database was opened are not included.
  std::atomic<std::uint64_t> listed = 0;
  /// Values that will be removed once some open transactions have ended.
  std::atomic<std::uint64_t> condemned = 0;
};

}  // namespace espalier::engine
