#include "engine/api/home.h"

#include "base/result.h"

namespace espalier::engine {

std::unexpected<Error> database_closed() {
  return fail(ErrorCode::closed, "the database is closed");
}

Result<std::shared_ptr<Home>> Home::around(std::shared_ptr<Engine> engine) {
  ForkMark fork_mark = TRY(ForkMark::make());
  return std::make_shared<Home>(std::move(engine), std::move(fork_mark));
}

Home::Home(std::shared_ptr<Engine> engine, ForkMark fork_mark)
    : environment_(engine->volume().environment()),
      path_(engine->volume().path()),
      options_(engine->volume().options()),
      fork_mark_(std::move(fork_mark)),
      engine_(std::move(engine)) {
  options_.on_recovery = {};  // What it refers to need not outlive the open.
}

std::shared_ptr<Engine> Home::engine() const {
  if (in_forked_child()) return engine_;  // A thread that it lacks may have held the mutex.
  const std::scoped_lock lock(mutex_);
  return engine_;
}

void Home::replace(std::shared_ptr<Engine> engine) {
  const std::scoped_lock lock(mutex_);
  engine_.swap(engine);
}

Status Home::refresh() {
  if (in_forked_child()) return closed_to_children();
  const std::scoped_lock lock(mutex_);
  if (closed_) return database_closed();
  if (options_.mode != OpenMode::read_only) return {};
  if (engine_ && engine_->volume().is_up_to_date().value_or(false)) return {};
  engine_.reset();  // First, so that there is one cache at a time.
  engine_ = TRY(Engine::open(environment_, path_, options_));
  return {};
}

Status Home::close() {
  if (in_forked_child()) return closed_ ? Status() : closed_to_children();
  const std::scoped_lock lock(mutex_);
  if (closed_) return {};
  // In this order, for a call to begin() opens its transaction before it lets go.
  if (weak_from_this().use_count() > 1) {
    return fail(ErrorCode::busy, "cannot close the database: another call on it is under way");
  }
  if (const std::size_t open = engine_ ? engine_->volume().transactions().open_count() : 0;
      open > 0) {
    return fail(ErrorCode::busy, "cannot close the database: {} of its transactions are open",
                open);
  }
  closed_ = true;
  const std::shared_ptr<Engine> engine = std::move(engine_);
  return engine ? engine->close() : Status();
}

}  // namespace espalier::engine
