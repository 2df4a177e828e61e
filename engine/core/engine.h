// The engine ties together the parts of one open database file: storage, locks, the catalog and the
// garbage collector. Transactions keep it alive through shared pointers.
//
// An engine that can write runs three background threads. One writes the log and syncs relaxed
// commits, one writes dirty pages and takes checkpoints, and one runs the garbage collector, which
// the public API calls "reclaim", applies retention rules and drains change buffers. Each repeats a
// short step. A step that fails is reported to the Monitor and tried again later. Tests can turn
// the threads off and call the steps themselves.
//
// After a failure that leaves its state in doubt, such as a failed sync, the database stops
// ("halts"): later calls fail until it is reopened and recovers.
#pragma once

#include <functional>
#include <memory>
#include <mutex>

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
/// Checks a fill factor, which is the share of each page to use.
[[nodiscard]] Status validate_fill(double fill);

/// Thread-safe, except for close().
class Engine final : public HealthSource {
 public:
  /// Opens the file, recovering it if necessary. The engine closes when its last owner releases it,
  /// except in a forked child, where it is leaked so that the parent's files are left alone.
  /// StorageManager::open() explains `between_logs`.
  [[nodiscard]] static Result<std::shared_ptr<Engine>> open(
      Environment environment, const std::filesystem::path& path, const Options& options,
      const std::function<Status(StorageManager&)>& between_logs = {});
  /// Like open(), for a storage manager that is already open.
  [[nodiscard]] static Result<std::shared_ptr<Engine>> start(
      std::unique_ptr<StorageManager> storage);
  Engine(std::unique_ptr<StorageManager> storage, ForkMark fork_mark);

  [[nodiscard]] StorageManager& storage() { return *storage_; }
  [[nodiscard]] LockManager& locks() { return locks_; }
  [[nodiscard]] Catalog& catalog() { return catalog_; }
  [[nodiscard]] GarbageCollector& gc() { return gc_; }

  /// A forked child inherits the files but not the threads, and must not touch the database.
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }
  /// Gives an error if the database has stopped, or if this is a forked child.
  [[nodiscard]] Status usable() const override;
  void add_open_transactions(Health& health) const override;
  void measure_writer(Health& health) const override;
  /// Gives an error if the database was opened for reading only.
  [[nodiscard]] Status writable();
  /// Runs a step that returns a Result, and stops the database if memory runs out, so that a
  /// half-made change cannot reach a checkpoint. See base/out_of_memory.h.
  template <class Step>
  [[nodiscard]] auto guarded(const Step& step) -> decltype(step()) {
    return catch_out_of_memory(step, [this] { return halt_for_memory(); });
  }
  /// Tells the log writer that its next step must sync the log. Call it after the commit's record
  /// has been appended. If the flag is still set, the Log::flush_all() that follows its clearing
  /// covers that record, so most commits need not write it.
  void note_relaxed_commit() {
    if (!relaxed_commits_) relaxed_commits_ = true;
  }

  /// The right to rearrange or move the file, which one thread has at a time.
  using MaintenanceRight = std::unique_ptr<Engine, void (*)(Engine*)>;
  [[nodiscard]] Result<MaintenanceRight> begin_maintenance();
  /// After Database::move_to(), new transactions belong in the engine that replaced this one.
  [[nodiscard]] bool has_moved() const { return moved_; }
  void note_moved() { moved_ = true; }

  /// Makes this the monitor's current engine, and reports background tasks to it from now on.
  /// Earlier failures are not reported, but the tasks that failed are still tried again.
  void report_to(std::shared_ptr<Monitor> monitor);

  /// The time by which rows expire.
  [[nodiscard]] Timestamp now() const;
  /// Sets what retention_step() runs. It comes from a higher layer, because it uses transactions.
  void set_retention_step(std::function<Result<bool>()> step);
  /// The same for drain_step().
  void set_drain_step(std::function<Result<bool>()> step);
  void wake_drain() { reclaim_worker_.wake(); }
  /// Waits for any step of the upkeep, which is retention and the drains, and skips later ones
  /// while the result is held.
  [[nodiscard]] std::unique_lock<std::recursive_mutex> pause_upkeep() {
    return std::unique_lock(upkeep_mutex_);
  }

  // See Database. A success also clears the failure of the matching background task.
  [[nodiscard]] Status checkpoint();
  [[nodiscard]] Status wait_for_reclaim();

  // The steps of the background threads. Each returns whether there is more to do, and reports to
  // the monitor.
  [[nodiscard]] Result<bool> write_log_step();
  [[nodiscard]] Result<bool> write_pages_step();
  [[nodiscard]] Result<bool> reclaim_step();
  [[nodiscard]] Result<bool> retention_step() { return transaction_step(retention_step_); }
  [[nodiscard]] Result<bool> drain_step() { return transaction_step(drain_step_); }

  /// Stops the threads, takes a last checkpoint and removes the log. No transaction may be open.
  /// Only the first call does anything.
  [[nodiscard]] Status close();

 private:
  [[nodiscard]] bool has_threads() const {
    return storage_->environment().background_threads && storage_->log() != nullptr;
  }
  void start_threads();
  /// Repeats a step on this thread for a limited time. Closing does so for retention and the
  /// garbage collector, because a program that always exits before they first wake would never get
  /// space back.
  void repeat_for(Result<bool> (Engine::*step)(), std::chrono::milliseconds patience);
  /// Runs retention_step_ or drain_step_, unless they are paused.
  [[nodiscard]] Result<bool> transaction_step(const std::function<Result<bool>()>& step);
  void note_reclaim_failure();
  [[nodiscard]] std::unexpected<Error> halt_for_memory();

  [[nodiscard]] std::shared_ptr<Monitor> monitor() const;
  void report_success(BackgroundTask task) const;
  void report_failure(BackgroundTask task, const Error& error) const;
  /// Gives an error if the database has stopped. The monitor hears of that as BackgroundTask::all,
  /// and not as the failure of one task.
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
  // When the garbage collector last failed, and how often it has run out of work since.
  std::atomic<std::chrono::steady_clock::time_point> reclaim_failed_at_{};
  std::atomic<std::uint64_t> reclaim_rests_ = 0;
  std::recursive_mutex upkeep_mutex_;  // Guards these two, and is held while they run.
  std::function<Result<bool>()> retention_step_;
  std::function<Result<bool>()> drain_step_;
  Worker log_writer_;
  Worker page_writer_;
  Worker reclaim_worker_;
};

/// Returns a pointer that does not own the engine, for a transaction that the engine outlives. An
/// owning one could make the engine close on its own background thread.
[[nodiscard]] inline std::shared_ptr<Engine> borrowed(Engine& engine) {
  return {std::shared_ptr<Engine>(), &engine};
}

}  // namespace espalier::engine
