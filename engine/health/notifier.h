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

/// Calls a program's handler of background errors. It has a thread of its own for that, which holds
/// no lock meanwhile, so a handler can neither hold up the engine nor deadlock with it.
///
/// The thread starts with the first handler, and is one of the notifier's owners until finish().
/// So a handler may destroy the database, and a forked child never destroys a thread that it lacks.
/// Thread-safe.
class Notifier : public std::enable_shared_from_this<Notifier> {
 public:
  using Clock = std::chrono::steady_clock;

  /// `spacing` is the least time between two calls about one task.
  explicit Notifier(Clock::duration spacing) : spacing_(spacing) {}
  Notifier(const Notifier&) = delete;
  Notifier& operator=(const Notifier&) = delete;
  ~Notifier();

  /// Waits for a call of the old handler to end, unless that is the caller. Returns false after
  /// finish().
  [[nodiscard]] bool set_handler(BackgroundErrorHandler handler);
  /// Replaces any error of the same task that is still untold. It neither waits nor allocates.
  void post(BackgroundError error);
  /// Tells all that is untold, and returns once the handler has been destroyed. If the handler
  /// itself is the caller, the call under way is simply its last.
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
  /// The slot that is to be told first. Null if there is none, or no handler to tell.
  [[nodiscard]] Slot* next_slot();
  [[nodiscard]] bool on_own_thread() const { return own_thread_ == std::this_thread::get_id(); }

  const Clock::duration spacing_;
  std::mutex mutex_;  // Guards all below. No handler is called or destroyed under it.
  std::condition_variable changed_;
  PerTask<Slot> slots_{};
  Handler handler_;
  std::uint64_t calls_begun_ = 0;
  std::uint64_t calls_ended_ = 0;
  bool finishing_ = false;
  std::thread thread_;
  std::thread::id own_thread_;  // That of no thread, except while run() has work left.
};

}  // namespace espalier::engine
