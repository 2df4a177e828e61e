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

  /// An error if the database cannot be used.
  [[nodiscard]] virtual Status usable() const = 0;
  /// Adds this engine's open transactions to those that `health` has counted already.
  virtual void add_open_transactions(Health& health) const = 0;
  /// Fills in the figures for the log, checkpoints and garbage. A read-only engine has none.
  virtual void measure_writer(Health& health) const = 0;
};

/// Keeps the errors of one Database's background tasks, passes on those that are news, and answers
/// Database::health(). It outlasts the engines that a move or a refresh replaces.
///
/// It owns no engine, so asking never makes close() busy; instead an engine leaves before it closes
/// its files. Its mutex is never held across I/O. Thread-safe.
class Monitor {
 public:
  Monitor();

  [[nodiscard]] Notifier& notifier() { return *notifier_; }

  /// From now on the database stands for this engine, none of whose tasks has failed yet.
  void add(const HealthSource& engine);
  void remove(const HealthSource& engine);
  void note_closed();
  /// The database has no engine until the next add().
  void note_failed_refresh(const Error& error);

  // These two never throw. An engine that has been replaced is heard only about its closing.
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
      engines_;  // The current one, and earlier ones that are still in use.
  const HealthSource* current_ = nullptr;
  bool closed_ = false;
  std::optional<Error> failed_refresh_;
  PerTask<std::optional<BackgroundError>> latest_runs_{};
  const std::optional<BackgroundError>* last_error_ = nullptr;  // Points into latest_runs_.
};

}  // namespace espalier::engine
