#pragma once

#include <espalier/health.h>

#include <memory>
#include <mutex>
#include <vector>

#include "engine/health/notifier.h"

namespace espalier::engine {

/// An engine as the monitor sees it. These functions do no I/O, and may be called on any thread.
class HealthSource {
 public:
  HealthSource() = default;
  HealthSource(const HealthSource&) = delete;
  HealthSource& operator=(const HealthSource&) = delete;
  virtual ~HealthSource() = default;

  /// Gives an error if the database cannot be used.
  [[nodiscard]] virtual Status usable() const = 0;
  /// Adds this engine's open transactions to those that `health` has counted already.
  virtual void add_open_transactions(Health& health) const = 0;
  /// Fills in the figures for the log, checkpoints and garbage. A read-only engine has none.
  virtual void measure_writer(Health& health) const = 0;
};

/// Records the failures of one Database's background tasks, and answers Database::health(). It
/// outlives the engines that a move or a refresh replaces.
///
/// Consecutive failures of one task form a run. The Notifier is told only when a run begins or its
/// error code changes.
///
/// The monitor owns no engine, so asking for health never makes close() busy. Instead, each engine
/// removes itself before it closes its files. Thread-safe. The mutex is never held across I/O.
class Monitor {
 public:
  Monitor();

  [[nodiscard]] Notifier& notifier() { return *notifier_; }

  /// Makes this the current engine, and ends the runs of failures of the one before.
  void add(const HealthSource& engine);
  void remove(const HealthSource& engine);
  void note_closed();
  /// Records why the database has no engine, until the next add().
  void note_failed_refresh(const Error& error);

  // These two never throw. They ignore an engine that has been replaced, unless it failed to close.
  void note_failure(const HealthSource& engine, BackgroundTask task, const Error& error);
  void note_success(const HealthSource& engine, BackgroundTask task);

  [[nodiscard]] Health health() const;

 private:
  // These two need mutex_.
  void end_all_runs();
  [[nodiscard]] Status usable() const;

  const std::shared_ptr<Notifier> notifier_;
  mutable std::mutex mutex_;  // Taken before the notifier's, and before those that health() needs.
  std::vector<const HealthSource*>
      engines_;  // The current engine, and earlier ones that transactions still use.
  const HealthSource* current_ = nullptr;
  bool closed_ = false;
  std::optional<Error> failed_refresh_;
  PerTask<std::optional<BackgroundError>> latest_runs_{};
  const std::optional<BackgroundError>* last_error_ = nullptr;  // Points into latest_runs_.
};

}  // namespace espalier::engine
