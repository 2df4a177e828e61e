#include "base/thread/helper_thread.h"

#include <utility>

namespace espalier {

HelperThread::HelperThread(std::function<void()> work) : work_(std::move(work)) {
  has_started_ = start_elsewhere();
  if (has_started_) return;
  // There is no other processor, or a sandbox does not let us choose one.
  mask_to_restore_.reset();
  has_started_ = ::pthread_create(&thread_, nullptr, run, this) == 0;
}

HelperThread::~HelperThread() {
  if (has_started_) ::pthread_join(thread_, nullptr);
}

bool HelperThread::start_elsewhere() {
  cpu_set_t mask{};
  const int here = ::sched_getcpu();
  if (here < 0 || ::sched_getaffinity(0, sizeof mask, &mask) != 0) return false;
  const cpu_set_t whole = mask;
  mask_to_restore_ = whole;
  CPU_CLR(static_cast<std::size_t>(here), &mask);
  pthread_attr_t attributes;
  if (CPU_COUNT(&mask) == 0 || ::pthread_attr_init(&attributes) != 0) return false;
  const bool started = ::pthread_attr_setaffinity_np(&attributes, sizeof mask, &mask) == 0 &&
                       ::pthread_create(&thread_, &attributes, run, this) == 0;
  ::pthread_attr_destroy(&attributes);
  // If the other processors are busy, the thread must be free to come here when we wait for it. It
  // also restores its own mask, so that its work never sees the narrow one.
  if (started) ::pthread_setaffinity_np(thread_, sizeof whole, &whole);
  return started;
}

void* HelperThread::run(void* self) noexcept {
  const auto& helper = *static_cast<const HelperThread*>(self);
  if (const std::optional<cpu_set_t>& mask = helper.mask_to_restore_) {
    ::sched_setaffinity(0, sizeof *mask, &*mask);
  }
  helper.work_();
  return nullptr;
}

}  // namespace espalier
