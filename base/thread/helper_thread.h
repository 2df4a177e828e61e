// A thread for a share of some short piece of work, which the caller is about to work on too.
//
// The kernel often queues a new thread behind its creator even though another processor is idle,
// above all in a virtual machine, and moves it only after many milliseconds. A small query is over
// by then. So this thread is made to start elsewhere. From then on, it may go wherever its creator
// may.
#pragma once

#include <pthread.h>
#include <sched.h>

#include <functional>
#include <optional>

namespace espalier {

class HelperThread {
 public:
  /// `work` must not throw. It is not run if the system has no more threads to give.
  explicit HelperThread(std::function<void()> work);
  HelperThread(const HelperThread&) = delete;
  HelperThread& operator=(const HelperThread&) = delete;
  /// Waits for the work to end.
  ~HelperThread();

  [[nodiscard]] bool has_started() const { return has_started_; }

 private:
  [[nodiscard]] bool start_elsewhere();
  static void* run(void* self) noexcept;

  std::function<void()> work_;
  std::optional<cpu_set_t> mask_to_restore_;
  pthread_t thread_{};
  bool has_started_ = false;
};

}  // namespace espalier
