#include "engine/core/engine.h"

#include <espalier/limits.h>

#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::chrono::milliseconds page_writer_period{100};
constexpr std::chrono::milliseconds reclaim_period{500};
/// The garbage collector counts as healthy again after this long without a failure.
constexpr std::chrono::seconds reclaim_probation{10};
constexpr std::chrono::milliseconds longest_relaxed_window = std::chrono::hours(24);

}  // namespace

Status validate(const Options& options) {
  if (options.cache_bytes < limits::min_cache_bytes) {
    return fail(ErrorCode::invalid_argument,
                "the cache must have at least {} KiB, but cache_bytes is {}",
                limits::min_cache_bytes >> 10, options.cache_bytes);
  }
  if (options.relaxed_window.count() <= 0 || options.relaxed_window > longest_relaxed_window) {
    return fail(ErrorCode::invalid_argument,
                "the relaxed window must be from 1 ms to 24 hours, but is {} ms",
                options.relaxed_window.count());
  }
  for (const auto& [name, bytes] : {std::pair{"cache_bytes", options.cache_bytes},
                                    std::pair{"initial_bytes", options.initial_bytes},
                                    std::pair{"growth_bytes", options.growth_bytes}}) {
    if (bytes < buffer::Extent::max_offset) continue;
    return fail(ErrorCode::invalid_argument, "{} must be less than 256 TiB, but is {}", name,
                bytes);
  }
  return {};
}

Status validate_fill(double fill) {
  if (fill >= 0.1 && fill <= 1) return {};
  return fail(ErrorCode::invalid_argument, "the fill must be from 0.1 to 1, but is {}", fill);
}

Result<std::shared_ptr<Engine>> Engine::open(
    Environment environment, const std::filesystem::path& path, const Options& options,
    const std::function<Status(StorageManager&)>& between_logs) {
  TRY(validate(options));
  auto storage = StorageManager::open(std::move(environment), path, options, between_logs);
  if (!storage) {
    const Error& error = storage.error();
    if (error.message().contains(path.string())) return std::unexpected(error);
    return fail(error.code(), "{}: {}", path.string(), error.message());
  }
  return start(std::move(*storage));
}

Result<std::shared_ptr<Engine>> Engine::start(std::unique_ptr<StorageManager> storage) {
  ForkMark fork_mark = TRY(ForkMark::make());
  const auto close_and_delete = [](Engine* doomed) {
    if (doomed->in_forked_child()) return;
    const std::unique_ptr<Engine> owned(doomed);
    const Status closed = owned->close();
    if (!closed) owned->report_failure(BackgroundTask::close, closed.error());
  };
  std::shared_ptr<Engine> engine(
      std::make_unique<Engine>(std::move(storage), std::move(fork_mark)).release(),
      close_and_delete);
  if (engine->has_threads()) engine->start_threads();
  return engine;
}

Engine::Engine(std::unique_ptr<StorageManager> storage, ForkMark fork_mark)
    : storage_(std::move(storage)),
      fork_mark_(std::move(fork_mark)),
      catalog_({storage_->tree_store(), catalog_root}),
      gc_(storage_->tree_store(), catalog_, storage_->transactions(), lock_inspector_) {
  if (wal::Log* log = storage_->log()) {
    storage_->tree_store().start_logging(*log, lock_inspector_, log_writer_, page_writer_);
  }
}

void Engine::start_threads() {
  // A step that fails has reported that, and is tried again later.
  const auto task = [this](Result<bool> (Engine::*step)()) {
    return [this, step] { return guarded([&] { return (this->*step)(); }).value_or(false); };
  };
  log_writer_.start(storage_->options().relaxed_window, task(&Engine::write_log_step));
  page_writer_.start(page_writer_period, task(&Engine::write_pages_step));
  gc_.set_worker(reclaim_worker_);
  reclaim_worker_.start(reclaim_period,
                        [retain = task(&Engine::retention_step), drain = task(&Engine::drain_step),
                         reclaim = task(&Engine::reclaim_step)] {
                          const bool more_to_retain = retain();
                          const bool more_to_drain = drain();
                          return reclaim() || more_to_retain || more_to_drain;
                        });
}

std::unexpected<Error> Engine::halt_for_memory() {
  storage_->halt(out_of_memory());
  return std::unexpected(out_of_memory());
}

Status Engine::usable() const {
  if (in_forked_child()) return closed_to_children();
  return storage_->health();
}

void Engine::add_open_transactions(Health& health) const {
  const TransactionTable::Summary open = storage_->transactions().summary();
  health.open_transactions += open.count;
  health.oldest_transaction_age = std::max(health.oldest_transaction_age, open.oldest_age);
}

void Engine::measure_writer(Health& health) const {
  const wal::Log* log = storage_->log();
  if (log == nullptr) return;
  health.last_checkpoint = storage_->last_checkpoint();
  health.log_bytes = log->file_bytes();
  const GcBacklog backlog = gc_.backlog();
  health.leaves_to_purge = backlog.leaves;
  health.orphan_pages = backlog.orphan_pages;
  health.unused_dictionary_values = backlog.dictionary_values;
}

Status Engine::writable() {
  if (storage_->log() != nullptr) return {};
  return fail(ErrorCode::read_only, "the database is open for reading only");
}

Result<Engine::MaintenanceRight> Engine::begin_maintenance() {
  TRY(writable());
  if (!in_maintenance_.exchange(true)) {
    MaintenanceRight right(this, [](Engine* engine) { engine->in_maintenance_ = false; });
    if (!moved_) return right;
  }
  return fail(ErrorCode::busy,
              "another thread is defragmenting, linearizing or moving the database");
}

void Engine::report_to(std::shared_ptr<Monitor> monitor) {
  monitor->add(*this);
  const std::scoped_lock lock(monitor_mutex_);
  monitor_ = std::move(monitor);
}

std::shared_ptr<Monitor> Engine::monitor() const {
  const std::scoped_lock lock(monitor_mutex_);
  return monitor_;
}

void Engine::report_success(BackgroundTask task) const {
  if (const std::shared_ptr<Monitor> told = monitor()) told->note_success(*this, task);
}

void Engine::report_failure(BackgroundTask task, const Error& error) const {
  if (const std::shared_ptr<Monitor> told = monitor()) told->note_failure(*this, task, error);
}

Status Engine::require_running() const {
  Status running = or_out_of_memory([this] { return storage_->health(); });
  if (!running) report_failure(BackgroundTask::all, running.error());
  return running;
}

template <class Step>
auto Engine::attempt(BackgroundTask task, const Step& step) -> decltype(step()) {
  auto result = guarded(step);
  if (!result) {
    report_failure(task, result.error());
    std::ignore = require_running();
  }
  return result;
}

Status Engine::checkpoint() {
  TRY(checkpoint_on_request(*storage_));
  report_success(BackgroundTask::checkpoint);
  return {};
}

Status Engine::wait_for_reclaim() {
  if (storage_->log() == nullptr) return {};
  TRY(gc_.catch_up());
  report_success(BackgroundTask::reclaim);
  return {};
}

Result<bool> Engine::write_log_step() {
  wal::Log& log = *storage_->log();
  // If only the data file has failed, relaxed commits can still be made durable.
  if (log.failure().failed()) TRY(require_running());
  TRY(attempt(BackgroundTask::write_log, [&]() -> Status {
    if (!relaxed_commits_.exchange(false)) return log.has_backlog() ? log.write_behind() : Status();
    Status flushed = log.flush_all();
    if (!flushed) relaxed_commits_ = true;  // They still wait for their sync.
    return flushed;
  }));
  report_success(BackgroundTask::write_log);
  return log.has_backlog();
}

Result<bool> Engine::write_pages_step() {
  TRY(require_running());
  // A new checkpoint shows that checkpoints work again, whichever thread took it.
  if (const auto last = storage_->last_checkpoint();
      last && checkpoint_seen_.exchange(*last) != *last) {
    report_success(BackgroundTask::checkpoint);
  }
  buffer::BufferPool& pool = storage_->tree_store().pool();
  const bool due = checkpoint_schedule_.is_due(!pool.write_back().has_backlog());
  TRY(attempt(due ? BackgroundTask::checkpoint : BackgroundTask::write_pages, [&]() -> Status {
    pool.prepare_frames();
    if (due) return checkpoint_schedule_.checkpoint();
    return pool.write_back().has_backlog() ? pool.write_back().write_some() : Status();
  }));
  if (due) report_success(BackgroundTask::checkpoint);
  report_success(BackgroundTask::write_pages);
  return pool.write_back().has_backlog();
}

Result<bool> Engine::reclaim_step() {
  TRY(require_running());
  Result<bool> more = attempt(BackgroundTask::reclaim, [this] { return gc_.step(); });
  const auto now = std::chrono::steady_clock::now();
  if (!more) {
    note_reclaim_failure();
    return more;
  }
  // After a failure the collector moves on to other work, so one good step proves nothing. By the
  // second time that it runs out of work, it has made a whole round. Beside busy writers it may
  // never run out, and so there is a time limit too.
  if (!*more) ++reclaim_rests_;
  if (reclaim_rests_ >= 2 || now - reclaim_failed_at_.load() >= reclaim_probation) {
    report_success(BackgroundTask::reclaim);
  }
  return more;
}

void Engine::note_reclaim_failure() {
  reclaim_failed_at_ = std::chrono::steady_clock::now();
  reclaim_rests_ = 0;
}

Timestamp Engine::now() const {
  const std::function<Timestamp()>& clock = storage_->environment().clock;
  return clock ? clock()
               : std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now());
}

void Engine::set_retention_step(std::function<Result<bool>()> step) {
  const auto paused = pause_upkeep();
  retention_step_ = std::move(step);
}

void Engine::set_drain_step(std::function<Result<bool>()> step) {
  const auto paused = pause_upkeep();
  drain_step_ = std::move(step);
}

Result<bool> Engine::transaction_step(const std::function<Result<bool>()>& step) {
  TRY(require_running());
  const std::unique_lock lock(upkeep_mutex_, std::try_to_lock);
  if (!lock || !step || has_moved()) return false;
  Result<bool> more = attempt(BackgroundTask::reclaim, step);
  if (!more) note_reclaim_failure();
  return more;
}

void Engine::repeat_for(Result<bool> (Engine::*step)(), std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (guarded([&] { return (this->*step)(); }).value_or(false) &&
         std::chrono::steady_clock::now() < deadline) {
  }
}

Status Engine::close() {
  if (std::exchange(closed_, true)) return {};
  // The threads stop first, so that nothing else changes pages during the last checkpoint.
  for (Worker* worker : {&reclaim_worker_, &page_writer_, &log_writer_}) worker->stop();
  if (has_threads() && !has_moved()) {
    repeat_for(&Engine::retention_step, reclaim_period / 2);
    repeat_for(&Engine::reclaim_step, reclaim_period / 2);
  }
  // The monitor reads from the storage manager, so it must let go before the files close.
  if (const std::shared_ptr<Monitor> told = monitor()) told->remove(*this);
  return or_out_of_memory([this] { return storage_->close(); });
}

}  // namespace espalier::engine
