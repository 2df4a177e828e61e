#include "base/io/ring_thread.h"

#include <pthread.h>

#include <csignal>
#include <system_error>

namespace espalier {
namespace {

/// A thread that is started meanwhile inherits the mask, so there is no moment at which it could
/// take a signal.
class AllSignalsBlocked {
 public:
  AllSignalsBlocked() {
    sigset_t all;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  AllSignalsBlocked(const AllSignalsBlocked&) = delete;
  AllSignalsBlocked& operator=(const AllSignalsBlocked&) = delete;
  ~AllSignalsBlocked() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace

std::unique_ptr<RingThread> RingThread::start() {
  auto started = std::make_unique<RingThread>();
  const AllSignalsBlocked blocked;
  try {
    started->thread_ = std::thread(&RingThread::serve, started.get());
  } catch (const std::system_error&) {
    return nullptr;
  }
  return started;
}

RingThread::~RingThread() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void RingThread::run(const std::function<void()>& job) {
  std::unique_lock lock(mutex_);
  job_ = &job;
  lock.unlock();
  changed_.notify_all();
  lock.lock();
  changed_.wait(lock, [this] { return job_ == nullptr; });
}

void RingThread::serve() {
  for (;;) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return job_ != nullptr || stopping_; });
    if (stopping_) return;
    (*job_)();
    job_ = nullptr;
    lock.unlock();
    changed_.notify_all();
  }
}

}  // namespace espalier
