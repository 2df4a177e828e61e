#include "engine/health/monitor.h"

#include "base/out_of_memory.h"
#include "engine/health/closed_errors.h"

namespace espalier::engine {
namespace {

/// A task that fails and succeeds by turns is reported no more often than this.
constexpr std::chrono::seconds spacing_of_reports{10};

/// Copies an error, or only its code if memory has run out, which may be the very failure that is
/// being reported. The substitute message is short enough to need no allocation.
Error copy_without_throwing(const Error& error) {
  return catch_out_of_memory([&] { return error; },
                             [&] { return Error(error.code(), "(no memory)"); });
}

}  // namespace

Monitor::Monitor() : notifier_(std::make_shared<Notifier>(spacing_of_reports)) {
  engines_.reserve(2);  // So that the last step of a move cannot run out of memory here.
}

void Monitor::add(const HealthSource& engine) {
  const std::scoped_lock lock(mutex_);
  engines_.push_back(&engine);
  current_ = &engine;
  failed_refresh_.reset();
  end_all_runs();
}

void Monitor::remove(const HealthSource& engine) {
  const std::scoped_lock lock(mutex_);
  std::erase(engines_, &engine);
  if (current_ != &engine) return;
  current_ = nullptr;
  end_all_runs();
}

void Monitor::end_all_runs() {
  for (std::optional<BackgroundError>& run : latest_runs_) {
    if (run) run->still_failing = false;
  }
}

void Monitor::note_closed() {
  const std::scoped_lock lock(mutex_);
  closed_ = true;
}

void Monitor::note_failed_refresh(const Error& error) {
  const std::scoped_lock lock(mutex_);
  failed_refresh_ = copy_without_throwing(error);
}

void Monitor::note_failure(const HealthSource& engine, BackgroundTask task, const Error& error) {
  const std::scoped_lock lock(mutex_);
  const bool is_closing = task == BackgroundTask::close;
  if (&engine != current_ && !is_closing) return;

  const auto now = std::chrono::system_clock::now();
  BackgroundError latest{task, copy_without_throwing(error), now, now, 1, !is_closing};
  std::optional<BackgroundError>& run = latest_runs_.of(task);
  bool is_news = true;
  if (run && run->still_failing) {
    latest.since = run->since;
    latest.failures += run->failures;
    is_news = run->error.code() != error.code();
  }
  if (is_news) {
    notifier_->post({task, copy_without_throwing(error), now, latest.since, latest.failures,
                     latest.still_failing});
  }
  run = std::move(latest);
  // That the database has stopped must not hide the failure which stopped it.
  if (task != BackgroundTask::all) last_error_ = &run;
}

void Monitor::note_success(const HealthSource& engine, BackgroundTask task) {
  const std::scoped_lock lock(mutex_);
  std::optional<BackgroundError>& run = latest_runs_.of(task);
  if (run && &engine == current_) run->still_failing = false;
}

Health Monitor::health() const {
  Health health;
  const std::scoped_lock lock(mutex_);
  if (last_error_ != nullptr) health.last_error = *last_error_;
  for (const std::optional<BackgroundError>& run : latest_runs_) {
    if (run && run->still_failing && run->task != BackgroundTask::all)
      health.failing.push_back(*run);
  }
  for (const HealthSource* engine : engines_) engine->add_open_transactions(health);
  if (const Status status = usable(); !status) health.stopped = status.error();
  if (current_ != nullptr) current_->measure_writer(health);
  return health;
}

Status Monitor::usable() const {
  if (closed_) return database_closed();
  if (failed_refresh_) {
    return fail(ErrorCode::closed, "there is no snapshot, for a refresh failed: {}",
                failed_refresh_->message());
  }
  return current_ != nullptr ? current_->usable() : Status();  // There is none during a refresh.
}

}  // namespace espalier::engine
