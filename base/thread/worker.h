#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace espalier {

/// A background thread. It sleeps until it is woken or its period has passed, calls `step` for as
/// long as that returns true, and sleeps again. No thread exists until start().
class Worker {
 public:
  Worker() = default;
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  void start(std::chrono::milliseconds period, std::function<bool()> step) {
    thread_ = std::thread([this, period, step = std::move(step)] {
      while (sleep(period)) {
        while (!stopping_ && step()) {
        }
      }
    });
  }

  /// Ends the present or the next sleep. It takes no mutex if a wake-up is already pending.
  void wake() {
    if (woken_.load(std::memory_order_relaxed)) return;
    raise(woken_);
  }

  /// Ends the thread, after waiting for the step that is under way.
  void stop() {
    raise(stopping_);
    if (thread_.joinable()) thread_.join();
  }

 private:
  void raise(std::atomic<bool>& flag) {
    {
      const std::scoped_lock lock(mutex_);
      flag = true;
    }
    signal_.notify_one();
  }

  bool sleep(std::chrono::milliseconds period) {
    std::unique_lock lock(mutex_);
    signal_.wait_for(lock, period, [this] { return woken_ || stopping_; });
    woken_ = false;
    return !stopping_;
  }

  std::mutex mutex_;
  std::condition_variable signal_;
  std::atomic<bool> woken_ = false;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace espalier
