#include "engine/engine.h"

#include <espalier/limits.h>

#include "base/result.h"

namespace espalier::engine {
namespace {

constexpr std::chrono::milliseconds page_writer_period{100};
constexpr std::chrono::milliseconds reclaim_period{500};
constexpr std::chrono::milliseconds longest_relaxed_window = std::chrono::hours(24);

}  // namespace

Status validate(const Options& options) {
  if (options.cache_bytes < limits::min_cache_bytes) {
    return fail(ErrorCode::invalid_argument, "the cache must have at least {} KiB",
                limits::min_cache_bytes >> 10);
  }
  if (options.relaxed_window.count() <= 0 || options.relaxed_window > longest_relaxed_window) {
    return fail(ErrorCode::invalid_argument, "the relaxed window must be from 1 ms to 24 hours");
  }
  if (std::max({options.cache_bytes, options.initial_bytes, options.growth_bytes}) >=
      buffer::Extent::max_offset) {
    return fail(ErrorCode::invalid_argument, "a size among the options is 256 TiB or more");
  }
  return {};
}

Status validate_fill(double fill) {
  if (fill >= 0.1 && fill <= 1) return {};
  return fail(ErrorCode::invalid_argument, "the fill must be from 0.1 to 1");
}

std::unexpected<Error> closed_to_children() {
  return fail(ErrorCode::closed, "the database was opened by the parent of this process");
}

Result<std::shared_ptr<Engine>> Engine::open(Environment environment,
                                             const std::filesystem::path& path,
                                             const Options& options) {
  TRY(validate(options));
  auto volume = Volume::open(std::move(environment), path, options);
  if (!volume) {
    const Error& error = volume.error();
    if (error.message().contains(path.string())) return std::unexpected(error);
    return fail(error.code(), "{}: {}", path.string(), error.message());
  }
  return start(std::move(*volume));
}

Result<std::shared_ptr<Engine>> Engine::start(std::unique_ptr<Volume> volume) {
  ForkMark fork_mark = TRY(ForkMark::make());
  const auto close_and_delete = [](Engine* doomed) {
    if (doomed->in_forked_child()) return;
    const std::unique_ptr<Engine> owned(doomed);
    std::ignore = owned->close();
  };
  std::shared_ptr<Engine> engine(
      std::make_unique<Engine>(std::move(volume), std::move(fork_mark)).release(),
      close_and_delete);
  if (engine->has_threads()) engine->start_threads();
  return engine;
}

Engine::Engine(std::unique_ptr<Volume> volume, ForkMark fork_mark)
    : volume_(std::move(volume)),
      fork_mark_(std::move(fork_mark)),
      catalog_({volume_->forest(), catalog_root}),
      reclaimer_(volume_->forest(), catalog_, volume_->transactions(), lock_inspector_) {
  if (wal::Log* log = volume_->log()) {
    volume_->forest().go_live(*log, lock_inspector_, log_writer_, page_writer_);
  }
}

void Engine::start_threads() {
  // A step that fails is tried again later. Whoever needs its work done meets the error too.
  const auto task = [this](Result<bool> (Engine::*step)()) {
    return [this, step] { return guarded([&] { return (this->*step)(); }).value_or(false); };
  };
  log_writer_.start(volume_->options().relaxed_window, task(&Engine::write_log_step));
  page_writer_.start(page_writer_period, task(&Engine::write_pages_step));
  reclaim_worker_.start(reclaim_period, task(&Engine::reclaim_step));
}

std::unexpected<Error> Engine::halt_for_memory() {
  volume_->halt(out_of_memory());
  return std::unexpected(out_of_memory());
}

Status Engine::usable() const {
  if (in_forked_child()) return closed_to_children();
  return volume_->health();
}

Status Engine::writable() {
  if (volume_->log() != nullptr) return {};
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

Result<bool> Engine::write_log_step() {
  wal::Log& log = *volume_->log();
  if (relaxed_commits_.exchange(false)) {
    TRY(log.flush(log.tail()));
  } else if (log.has_backlog()) {
    TRY(log.write_behind());
  }
  return log.has_backlog();
}

Result<bool> Engine::write_pages_step() {
  TRY(volume_->health());
  volume_->forest().pool().prepare_frames();
  buffer::WriteBack& write_back = volume_->forest().pool().write_back();
  if (volume_->checkpoint_due()) {
    TRY(volume_->checkpoint());
  } else if (write_back.has_backlog()) {
    TRY(write_back.write_some());
  }
  return write_back.has_backlog();
}

Result<bool> Engine::reclaim_step() {
  TRY(volume_->health());
  return reclaimer_.step();
}

void Engine::reclaim_for(std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (guarded([this] { return reclaim_step(); }).value_or(false) &&
         std::chrono::steady_clock::now() < deadline) {
  }
}

Status Engine::close() {
  if (std::exchange(closed_, true)) return {};
  for (Worker* worker : {&reclaim_worker_, &page_writer_, &log_writer_}) worker->stop();
  if (has_threads() && !has_moved()) reclaim_for(reclaim_period / 2);
  return or_out_of_memory([this] { return volume_->close(); });
}

}  // namespace espalier::engine
