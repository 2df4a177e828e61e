// The state behind a Database handle, which is chiefly its current engine. A refresh or a move
// replaces the engine, and the old one closes once its transactions have ended.
//
// close() must refuse while anyone else uses the database, and it learns that from reference
// counts. A DatabaseImpl is owned by the Database and by each call under way (see DatabaseCall).
// The engine is owned by the DatabaseImpl, by those calls, and by each transaction from before it
// begins until it ends. So the database is idle when both counts are one.
//
// Destroying the Database cannot refuse. It only gives up its reference, and whoever releases the
// last one closes the engine.
#pragma once

#include <memory>
#include <mutex>

#include "base/thread/per_processor_cache.h"
#include "engine/core/engine.h"

namespace espalier::engine {

/// Thread-safe.
class DatabaseImpl : public std::enable_shared_from_this<DatabaseImpl> {
 public:
  /// The caller may keep its pointer to the engine, and that does not make close() busy.
  [[nodiscard]] static Result<std::shared_ptr<DatabaseImpl>> wrap(
      const std::shared_ptr<Engine>& engine);
  DatabaseImpl(std::shared_ptr<Engine> engine, ForkMark fork_mark);

  /// Returns null once the database is closed, or after a refresh has failed.
  [[nodiscard]] std::shared_ptr<Engine> engine() const;
  /// Like engine(), but through a per-processor cache, so that transactions which begin on
  /// different processors share no mutex or reference count.
  [[nodiscard]] std::shared_ptr<Engine> lend_engine();
  void replace(std::shared_ptr<Engine> engine);
  void set_snapshot_memory_limit(std::uint64_t bytes);
  [[nodiscard]] Status refresh();
  [[nodiscard]] Status close();
  /// For the Database's destructor: releases the engine, which closes once nobody uses it.
  void abandon();

  // These two do not take the mutex that a refresh or a close holds.
  [[nodiscard]] Health health() const;
  [[nodiscard]] Status set_handler(BackgroundErrorHandler handler);

 private:
  /// Gives ErrorCode::busy if anything but the Database is using the engine. Needs mutex_.
  [[nodiscard]] Status require_idle();
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }

  // How the database was opened.
  Environment environment_;
  const std::filesystem::path path_;
  Options options_;

  const ForkMark fork_mark_;
  const std::shared_ptr<Monitor> monitor_ = std::make_shared<Monitor>();
  // Caches engine_. It is filled and emptied only under mutex_.
  PerProcessorCache<Engine> lent_;
  mutable std::mutex mutex_;  // Held through a refresh or a close.
  std::shared_ptr<Engine> engine_;
  bool closed_ = false;
};

}  // namespace espalier::engine
