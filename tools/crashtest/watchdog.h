#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include "base/thread/worker.h"

namespace espalier::crashtest {

/// Fails a run that makes no progress. A call that spins or waits for ever cannot be made to
/// return, so the watchdog names the run on standard error and aborts the process.
class Watchdog {
 public:
  /// A step takes milliseconds. The default allows for sanitizers on a crowded machine.
  explicit Watchdog(std::string run, std::chrono::milliseconds patience = std::chrono::seconds(60));

  void note_progress() { has_progressed_.store(true, std::memory_order_relaxed); }

 private:
  std::atomic<bool> has_progressed_ = false;
  Worker thread_;
};

}  // namespace espalier::crashtest
