#pragma once

#include <sched.h>

#include <cstddef>

namespace espalier::crashtest {

/// Keeps the calling thread, and those that it starts, on the processor where it is now.
///
/// The engine has caches and counters for each processor. A thread that moves meets other ones, and
/// then reads and writes pages in another order, so a seed would not replay.
class ProcessorPin {
 public:
  ProcessorPin() {
    const int here = ::sched_getcpu();
    if (here < 0 || ::sched_getaffinity(0, sizeof allowed_, &allowed_) != 0) return;
    cpu_set_t only{};
    CPU_SET(static_cast<std::size_t>(here), &only);
    is_pinned_ = ::sched_setaffinity(0, sizeof only, &only) == 0;
  }
  ProcessorPin(const ProcessorPin&) = delete;
  ProcessorPin& operator=(const ProcessorPin&) = delete;
  ~ProcessorPin() {
    if (!is_pinned_) return;
    ::sched_setaffinity(0, sizeof allowed_, &allowed_);
    // Only a thread that waits can be moved. Without this, two processes that pin themselves again
    // and again could share one processor for ever.
    ::sched_yield();
  }

 private:
  cpu_set_t allowed_{};
  bool is_pinned_ = false;
};

}  // namespace espalier::crashtest
