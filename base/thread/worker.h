#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace espalier {

/// A thread that calls `step` for as long as it returns true, then sleeps until it is woken or its
/// period has passed. Until start(), it does nothing.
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

  /// Cheap when a wake-up is already on its way.
  void wake() {
    if (woken_.load(std::memory_order_relaxed)) return;
    raise(woken_);
  }

  /// Waits for the step under way.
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
