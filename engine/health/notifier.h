#pragma once

#include <espalier/health.h>

#include <array>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

namespace espalier::engine {

/// A `T` for each background task.
template <class T>
struct PerTask : std::array<T, std::to_underlying(BackgroundTask::all)> {
  [[nodiscard]] T& of(BackgroundTask task) { return this->at(std::to_underlying(task) - 1U); }
};

/// Calls the program's handler of background errors. It does so on a thread of its own, which holds
/// no lock during the call, so a handler can neither delay the engine nor deadlock with it. Each
/// task has one slot, for its latest error that has not been delivered ("told") yet.
///
/// The thread starts when the first handler is set, and shares ownership of the notifier until
/// finish(). That lets a handler destroy the database, and keeps a forked child from destroying a
/// thread that it does not have. Thread-safe.
class Notifier : public std::enable_shared_from_this<Notifier> {
 public:
  using Clock = std::chrono::steady_clock;

  /// `spacing` is the least time between two calls about one task.
  explicit Notifier(Clock::duration spacing) : spacing_(spacing) {}
  Notifier(const Notifier&) = delete;
  Notifier& operator=(const Notifier&) = delete;
  ~Notifier();

  /// Replaces the handler, and waits for a running call of the old one to end, unless it is called
  /// from that handler. Returns false after finish().
  [[nodiscard]] bool set_handler(BackgroundErrorHandler handler);
  /// Queues an error, replacing any undelivered one of the same task. It does not wait for the
  /// handler, and does not allocate.
  void post(BackgroundError error);
  /// Delivers all queued errors, and returns once the handler has been destroyed. If the handler
  /// itself calls this, it returns at once and the handler is not called again.
  void finish();

 private:
  struct Slot {
    std::optional<BackgroundError> untold;
    Clock::time_point not_before{};
  };
  using Handler = std::shared_ptr<const BackgroundErrorHandler>;

  void run();
  void tell(Slot& slot, std::unique_lock<std::mutex>& lock);
  // These two need mutex_.
  /// Returns the slot that is due first, or null if nothing is queued or there is no handler.
  [[nodiscard]] Slot* next_slot();
  [[nodiscard]] bool on_own_thread() const { return own_thread_ == std::this_thread::get_id(); }

  const Clock::duration spacing_;
  // Guards the members below it. No handler is called or destroyed while it is held.
  std::mutex mutex_;
  std::condition_variable changed_;
  PerTask<Slot> slots_{};
  Handler handler_;
  std::uint64_t calls_begun_ = 0;
  std::uint64_t calls_ended_ = 0;
  bool finishing_ = false;
  std::thread thread_;
  std::thread::id own_thread_;  // The id of thread_ until run() finishes, and otherwise empty.
};

}  // namespace espalier::engine
