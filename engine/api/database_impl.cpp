#include "engine/api/database_impl.h"

#include "base/result.h"
#include "btree/tree/version_store.h"
#include "engine/retention/sweeper.h"
#include "engine/transaction/buffer_drain.h"

namespace espalier::engine {
namespace {

void start_upkeep(Engine& engine) {
  if (!engine.writable()) return;
  engine.set_retention_step([sweeper = Sweeper(engine)]() mutable { return sweeper.step(); });
  engine.set_drain_step([drain = BackgroundDrain(engine)]() mutable { return drain.step(); });
}

}  // namespace

Result<std::shared_ptr<DatabaseImpl>> DatabaseImpl::wrap(const std::shared_ptr<Engine>& engine) {
  ForkMark fork_mark = TRY(ForkMark::make());
  return std::make_shared<DatabaseImpl>(with_own_count(engine), std::move(fork_mark));
}

DatabaseImpl::DatabaseImpl(std::shared_ptr<Engine> engine, ForkMark fork_mark)
    : environment_(engine->storage().environment()),
      path_(engine->storage().path()),
      options_(engine->storage().options()),
      fork_mark_(std::move(fork_mark)),
      engine_(std::move(engine)) {
  options_.on_recovery = {};  // The callback's captures need not outlive open().
  engine_->report_to(monitor_);
  start_upkeep(*engine_);
}

std::shared_ptr<Engine> DatabaseImpl::engine() const {
  // The mutex may have been held at the fork, by a thread that the child does not have.
  if (in_forked_child()) return engine_;
  const std::scoped_lock lock(mutex_);
  return engine_;
}

std::shared_ptr<Engine> DatabaseImpl::lend_engine() {
  if (in_forked_child()) return engine_;
  if (std::shared_ptr<Engine> cached = lent_.find()) return cached;
  const std::scoped_lock lock(mutex_);
  return engine_ ? lent_.add(engine_) : nullptr;
}

void DatabaseImpl::replace(std::shared_ptr<Engine> engine) {
  const std::scoped_lock lock(mutex_);
  engine->report_to(monitor_);
  start_upkeep(*engine);
  if (engine_) {
    const std::uint64_t limit = engine_->storage().tree_store().versions().limit();
    engine->storage().tree_store().versions().set_limit(limit);
  }
  lent_.forget();
  engine_.swap(engine);
}

void DatabaseImpl::set_snapshot_memory_limit(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (engine_) engine_->storage().tree_store().versions().set_limit(bytes);
}

Status DatabaseImpl::refresh() {
  if (in_forked_child()) return closed_to_children();
  const std::scoped_lock lock(mutex_);
  if (closed_) return database_closed();
  if (options_.mode != OpenMode::read_only) return {};
  if (engine_ && engine_->storage().is_up_to_date().value_or(false)) return {};
  lent_.forget();
  engine_.reset();  // Released first, so that two page caches need not exist at once.
  Result<std::shared_ptr<Engine>> opened = Engine::open(environment_, path_, options_);
  if (!opened) {
    monitor_->note_failed_refresh(opened.error());
    return std::unexpected(opened.error());
  }
  (*opened)->report_to(monitor_);
  engine_ = std::move(*opened);
  return {};
}

Status DatabaseImpl::require_idle() {
  lent_.forget();
  // The cache has been emptied, so any other reference to the engine is a real user.
  const bool in_use = weak_from_this().use_count() > 1 || engine_.use_count() > 1;
  // The transaction of a background step must not count. A call that is under way may be holding up
  // that step, so only an idle database waits for it.
  std::unique_lock<std::recursive_mutex> paused;
  if (engine_ && !in_use) paused = engine_->pause_upkeep();
  if (const std::size_t open = engine_ ? engine_->storage().transactions().open_count() : 0;
      open > 0) {
    return fail(ErrorCode::busy, "cannot close the database: {} of its transactions are open",
                open);
  }
  if (in_use)
    return fail(ErrorCode::busy, "cannot close the database: another call on it is under way");
  return {};
}

Status DatabaseImpl::close() {
  if (in_forked_child()) return closed_ ? Status() : closed_to_children();
  Status status;
  if (const std::scoped_lock lock(mutex_); !closed_) {
    TRY(require_idle());
    monitor_->note_closed();
    closed_ = true;
    if (const std::shared_ptr<Engine> engine = std::move(engine_)) status = engine->close();
    environment_.files.reset();  // Its I/O threads end now, and not with the handle.
  }
  // This waits for the handler, which may be calling us, so the mutex must not be held.
  monitor_->notifier().finish();
  return status;
}

void DatabaseImpl::abandon() {
  if (in_forked_child()) return;
  std::shared_ptr<Engine> engine;
  {
    const std::scoped_lock lock(mutex_);
    monitor_->note_closed();
    closed_ = true;
    lent_.forget();
    engine = std::move(engine_);
  }
  engine.reset();
  monitor_->notifier().finish();
}

Health DatabaseImpl::health() const {
  if (!in_forked_child()) return monitor_->health();
  Health health;
  health.stopped = closed_to_children().error();
  return health;
}

Status DatabaseImpl::set_handler(BackgroundErrorHandler handler) {
  if (in_forked_child()) return closed_to_children();
  return monitor_->notifier().set_handler(std::move(handler)) ? Status() : database_closed();
}

}  // namespace espalier::engine
