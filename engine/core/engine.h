#pragma once

#include <memory>

#include "base/fork_mark.h"
#include "base/out_of_memory.h"
#include "base/thread/worker.h"
#include "engine/catalog/catalog.h"
#include "engine/concurrency/tree_locker.h"
#include "engine/gc/garbage_collector.h"
#include "engine/health/closed_errors.h"
#include "engine/health/monitor.h"
#include "engine/storage/checkpoint_schedule.h"
#include "engine/storage/storage_manager.h"

namespace espalier::engine {

[[nodiscard]] Status validate(const Options& options);
/// For the share of a page to use.
[[nodiscard]] Status validate_fill(double fill);

/// The parts of one open database, and the threads that work for it in the background.
class Engine final : public HealthSource {
 public:
  /// The last owner to let go closes it, unless that happens in a forked child.
  [[nodiscard]] static Result<std::shared_ptr<Engine>> open(Environment environment,
                                                            const std::filesystem::path& path,
                                                            const Options& options);
  /// As open(), for a storage manager that is open already.
  [[nodiscard]] static Result<std::shared_ptr<Engine>> start(
      std::unique_ptr<StorageManager> storage);
  Engine(std::unique_ptr<StorageManager> storage, ForkMark fork_mark);

  [[nodiscard]] StorageManager& storage() { return *storage_; }
  [[nodiscard]] LockManager& locks() { return locks_; }
  [[nodiscard]] Catalog& catalog() { return catalog_; }
  [[nodiscard]] GarbageCollector& gc() { return gc_; }

  /// A forked child shares our files but not our threads or pages, and must touch nothing.
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }
  /// An error if the database cannot be used.
  [[nodiscard]] Status usable() const override;
  void add_open_transactions(Health& health) const override;
  void measure_writer(Health& health) const override;
  /// An error if it was opened for reading only.
  [[nodiscard]] Status writable();
  /// Runs a step that gives a Result. If memory runs out, that may have left a change half made, so
  /// the database halts before any of it can reach the data file.
  template <class Step>
  [[nodiscard]] auto guarded(const Step& step) -> decltype(step()) {
    return catch_out_of_memory(step, [this] { return halt_for_memory(); });
  }
  void note_relaxed_commit() { relaxed_commits_ = true; }

  /// The right to rearrange or move the file, which one thread has at a time.
  using MaintenanceRight = std::unique_ptr<Engine, void (*)(Engine*)>;
  [[nodiscard]] Result<MaintenanceRight> begin_maintenance();
  /// Once it has moved, transactions belong in the engine that took its place.
  [[nodiscard]] bool has_moved() const { return moved_; }
  void note_moved() { moved_ = true; }

  /// Makes this the monitor's current engine, which it tells how its background tasks fare. Until
  /// then their errors go untold, but a task that fails is tried again.
  void report_to(std::shared_ptr<Monitor> monitor);

  // As in Database. Once one succeeds, the background task of its kind is no longer failing.
  [[nodiscard]] Status checkpoint();
  [[nodiscard]] Status wait_for_reclaim();

  // The steps of the background threads. Each returns whether there is more to do, and reports to
  // the monitor.
  [[nodiscard]] Result<bool> write_log_step();
  [[nodiscard]] Result<bool> write_pages_step();
  [[nodiscard]] Result<bool> reclaim_step();

  /// With no transaction open. Only the first call does anything.
  [[nodiscard]] Status close();

 private:
  [[nodiscard]] bool has_threads() const {
    return storage_->environment().background_threads && storage_->log() != nullptr;
  }
  void start_threads();
  /// For closing: a program that is always done before reclaim first wakes would never get space
  /// back.
  void reclaim_for(std::chrono::milliseconds patience);
  [[nodiscard]] std::unexpected<Error> halt_for_memory();

  [[nodiscard]] std::shared_ptr<Monitor> monitor() const;
  void report_success(BackgroundTask task) const;
  void report_failure(BackgroundTask task, const Error& error) const;
  /// An error if the database has stopped, which is reported as that and not as a task's failure.
  [[nodiscard]] Status require_running() const;
  /// Runs guarded(step), and reports its failure.
  template <class Step>
  [[nodiscard]] auto attempt(BackgroundTask task, const Step& step) -> decltype(step());

  const std::unique_ptr<StorageManager> storage_;
  const ForkMark fork_mark_;
  LockManager locks_;
  const LockInspector lock_inspector_{locks_};
  Catalog catalog_;
  GarbageCollector gc_;
  CheckpointSchedule checkpoint_schedule_{*storage_};
  std::atomic<bool> relaxed_commits_ = false;
  std::atomic<bool> moved_ = false;
  std::atomic<bool> in_maintenance_ = false;
  bool closed_ = false;
  mutable std::mutex monitor_mutex_;  // Guards only the pointer.
  std::shared_ptr<Monitor> monitor_;
  std::atomic<std::chrono::system_clock::time_point> checkpoint_seen_{};
  // Since reclaim last failed.
  std::atomic<std::chrono::steady_clock::time_point> reclaim_failed_at_{};
  std::atomic<std::uint64_t> reclaim_rests_ = 0;
  Worker log_writer_;
  Worker page_writer_;
  Worker reclaim_worker_;
};

}  // namespace espalier::engine
