// A thread that makes all the system calls of one io_uring ring.
#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

namespace espalier {

/// The kernel remembers each thread that has created or entered a ring, and later interrupts it to
/// make it do work for the ring, above all some milliseconds after the ring is closed. If that
/// thread is then in a call that is never restarted, such as epoll_wait(), the call fails with
/// EINTR although no signal was sent. So the program's own threads never touch a ring: they hand
/// the work to one of these.
///
/// It serves one caller at a time, and blocks all signals, which are for the program's threads.
class RingThread {
 public:
  /// Null if the system has no thread to give.
  [[nodiscard]] static std::unique_ptr<RingThread> start();

  RingThread() = default;
  RingThread(const RingThread&) = delete;
  RingThread& operator=(const RingThread&) = delete;
  /// Must not run in a forked child, where the thread does not exist.
  ~RingThread();

  /// Returns when the job has run. The job must not throw.
  void run(const std::function<void()>& job);

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void()>* job_ = nullptr;  // Null again once it has run.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace espalier
