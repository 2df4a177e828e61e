#include "engine/health/notifier.h"

namespace espalier::engine {

Notifier::~Notifier() {
  // Nobody has joined the thread if the handler itself destroyed the database.
  if (thread_.joinable()) thread_.detach();
}

bool Notifier::set_handler(BackgroundErrorHandler handler) {
  Handler other = handler ? std::make_shared<BackgroundErrorHandler>(std::move(handler)) : nullptr;
  std::unique_lock lock(mutex_);
  if (finishing_) return false;
  if (other && !thread_.joinable()) {
    thread_ = std::thread([self = shared_from_this()] { self->run(); });
    own_thread_ = thread_.get_id();
  }
  handler_.swap(other);
  changed_.notify_all();
  const std::uint64_t old_calls = calls_begun_;
  if (!on_own_thread()) changed_.wait(lock, [&] { return calls_ended_ >= old_calls; });
  return true;
}

void Notifier::post(BackgroundError error) {
  const std::scoped_lock lock(mutex_);
  Slot& slot = slots_.of(error.task);
  slot.untold = std::move(error);
  changed_.notify_all();
}

void Notifier::finish() {
  Handler dropped;
  std::unique_lock lock(mutex_);
  finishing_ = true;
  changed_.notify_all();
  if (on_own_thread()) {
    dropped = std::move(handler_);
    return;
  }
  changed_.wait(lock, [this] { return own_thread_ == std::thread::id(); });
  std::thread ended = std::move(thread_);
  lock.unlock();
  if (ended.joinable()) ended.join();
}

Notifier::Slot* Notifier::next_slot() {
  if (!handler_) return nullptr;
  Slot* first = nullptr;
  for (Slot& slot : slots_) {
    if (slot.untold && (first == nullptr || slot.not_before < first->not_before)) first = &slot;
  }
  return first;
}

void Notifier::run() {
  std::unique_lock lock(mutex_);
  for (Slot* slot = next_slot(); slot != nullptr || !finishing_; slot = next_slot()) {
    if (slot == nullptr) {
      changed_.wait(lock);
    } else if (finishing_ || slot->not_before <= Clock::now()) {
      tell(*slot, lock);
    } else {
      changed_.wait_until(lock, slot->not_before);
    }
  }
  // The handler's destructor is the program's code too, so it runs without the mutex.
  Handler last = std::move(handler_);
  lock.unlock();
  last.reset();
  lock.lock();
  own_thread_ = {};
  changed_.notify_all();
}

void Notifier::tell(Slot& slot, std::unique_lock<std::mutex>& lock) {
  const std::optional<BackgroundError> error = std::exchange(slot.untold, std::nullopt);
  slot.not_before = Clock::now() + spacing_;
  Handler handler = handler_;  // A copy, because the handler may replace itself.
  ++calls_begun_;
  lock.unlock();
  try {
    if (error) (*handler)(*error);
  } catch (...) {  // NOLINT(bugprone-empty-catch): there is no caller to pass it to.
  }
  handler.reset();
  lock.lock();
  ++calls_ended_;
  changed_.notify_all();
}

}  // namespace espalier::engine
