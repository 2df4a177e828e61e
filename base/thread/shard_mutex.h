#pragma once

#include <atomic>
#include <chrono>
#include <thread>

namespace espalier {

/// A mutex for one processor's part of a PerProcessor, which is held briefly and hardly ever wanted
/// by two threads at once. It costs one atomic exchange where std::mutex costs two, because it
/// wakes nobody. A waiter has usually preempted the holder, so it gives up the processor and polls.
class ShardMutex {
 public:
  void lock() {
    if (held_.exchange(true, std::memory_order_acquire)) wait();
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  [[gnu::cold]] void wait() {
    constexpr int yields_before_sleep = 8;
    for (int tries = 0; held_.exchange(true, std::memory_order_acquire); ++tries) {
      if (tries < yields_before_sleep) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      }
    }
  }

  std::atomic<bool> held_ = false;
};

}  // namespace espalier
