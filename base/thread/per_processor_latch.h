#pragma once

#include "base/thread/latch.h"
#include "base/thread/per_processor.h"

namespace espalier {

/// A Latch for what all threads hold in shared mode all the time, and one seldom takes exclusively.
/// Each processor has a part of its own, so readers on different processors write to no common
/// cache line. A writer takes every part, in order.
class PerProcessorLatch {
 public:
  /// A reader holds this in shared mode.
  [[nodiscard]] Latch& local() { return parts_.local(); }

  void lock() {
    for (Latch& part : parts_) part.lock();
  }
  void unlock() {
    for (Latch& part : parts_) part.unlock();
  }

 private:
  PerProcessor<Latch> parts_;
};

}  // namespace espalier
