#pragma once

#include <memory>
#include <mutex>

#include "base/thread/per_processor_cache.h"
#include "engine/core/engine.h"

namespace espalier::engine {

/// What is behind a Database: the engine that it stands for now. A refresh or a move puts another
/// in its place, and the old one closes once its transactions have ended. Thread-safe.
///
/// Its owners are the Database and each call that is under way, and a transaction that is beginning
/// owns the engine. That is how close() knows of them.
class DatabaseImpl : public std::enable_shared_from_this<DatabaseImpl> {
 public:
  /// The caller may keep the engine, which does not count as using it.
  [[nodiscard]] static Result<std::shared_ptr<DatabaseImpl>> wrap(
      const std::shared_ptr<Engine>& engine);
  DatabaseImpl(std::shared_ptr<Engine> engine, ForkMark fork_mark);

  /// Null once it is closed, or after a refresh has failed.
  [[nodiscard]] std::shared_ptr<Engine> engine() const;
  /// As engine(), for a transaction. Processors share no count of its references.
  [[nodiscard]] std::shared_ptr<Engine> lend_engine();
  void replace(std::shared_ptr<Engine> engine);
  [[nodiscard]] Status refresh();
  [[nodiscard]] Status close();
  /// For the end of the Database: lets go of the engine, which closes once nobody uses it.
  void abandon();

  // These two do not take the mutex that a refresh or a close holds.
  [[nodiscard]] Health health() const;
  [[nodiscard]] Status set_handler(BackgroundErrorHandler handler);

 private:
  /// Needs mutex_. Gives busy if anyone but the Database is using it.
  [[nodiscard]] Status require_idle();
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }

  // How the database was opened.
  const Environment environment_;
  const std::filesystem::path path_;
  Options options_;

  const ForkMark fork_mark_;
  const std::shared_ptr<Monitor> monitor_ = std::make_shared<Monitor>();
  PerProcessorCache<Engine> lent_;
  mutable std::mutex mutex_;  // Held through a refresh or a close.
  std::shared_ptr<Engine> engine_;
  bool closed_ = false;
};

}  // namespace espalier::engine
