#pragma once

#include <espalier/error.h>

#include <atomic>
#include <mutex>

namespace espalier {

/// Remembers the first error after which a component must stop, such as a failed sync, so that
/// every later call can report the original cause. It is thread-safe, and checking it takes no
/// mutex.
class FirstFailure {
 public:
  void record(const Error& error) {
    const std::scoped_lock lock(mutex_);
    if (!status_) return;
    status_ = std::unexpected(error);
    failed_.store(true, std::memory_order_release);
  }

  /// Records the status if it is an error, and passes it on.
  [[nodiscard]] Status watch(Status status) {
    if (!status) record(status.error());
    return status;
  }

  [[nodiscard]] bool failed() const { return failed_.load(std::memory_order_acquire); }
  [[nodiscard]] Status status() const { return failed() ? status_ : Status(); }

 private:
  std::mutex mutex_;
  std::atomic<bool> failed_ = false;
  Status status_;  // Never changes once failed_ is set.
};

}  // namespace espalier
