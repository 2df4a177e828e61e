#pragma once

#include <sched.h>

#include <algorithm>
#include <bit>
#include <vector>

#include "base/thread/processors.h"

namespace espalier {

/// A `T` for each processor, or for a few where there are many, so that threads which run at once
/// seldom write to the same cache line. A thread can move at any time, so each `T` must still be
/// safe for all threads.
///
/// It is sized for the whole machine, and not for the processors that the creating thread may use:
/// other threads may have other affinity masks, and under a CPU quota they run on any processor.
template <class T>
class PerProcessor {
 public:
  PerProcessor()
      : shards_(std::bit_ceil(std::min(machine_processors(), max_shards))),
        mask_(shards_.size() - 1) {}

  [[nodiscard]] T& local() { return shards_[static_cast<std::size_t>(sched_getcpu()) & mask_]; }
  [[nodiscard]] std::size_t size() const { return mask_ + 1; }
  [[nodiscard]] auto begin() { return shards_.begin(); }
  [[nodiscard]] auto end() { return shards_.end(); }
  [[nodiscard]] auto begin() const { return shards_.begin(); }
  [[nodiscard]] auto end() const { return shards_.end(); }

 private:
  static constexpr unsigned max_shards = 64;
  /// Processors fetch cache lines in pairs, so each shard is padded to two lines.
  struct alignas(128) Padded : T {};

  std::vector<Padded> shards_;
  std::size_t mask_;
};

}  // namespace espalier
