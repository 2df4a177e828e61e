#pragma once

#include <memory>
#include <mutex>

#include "engine/engine.h"

namespace espalier::engine {

/// What is behind a Database: the engine that it stands for now. A refresh or a move puts another
/// in its place, and the old one closes once its transactions have ended. Thread-safe.
///
/// Its owners are the Database and each call that is under way, which is how close() knows of them.
class Home : public std::enable_shared_from_this<Home> {
 public:
  [[nodiscard]] static Result<std::shared_ptr<Home>> around(std::shared_ptr<Engine> engine);
  Home(std::shared_ptr<Engine> engine, ForkMark fork_mark);

  /// Null once it is closed, or after a refresh has failed.
  [[nodiscard]] std::shared_ptr<Engine> engine() const;
  void replace(std::shared_ptr<Engine> engine);
  [[nodiscard]] Status refresh();
  [[nodiscard]] Status close();

 private:
  [[nodiscard]] bool in_forked_child() const { return fork_mark_.in_forked_child(); }

  // How the database was opened.
  const Environment environment_;
  const std::filesystem::path path_;
  Options options_;

  const ForkMark fork_mark_;
  mutable std::mutex mutex_;  // Held through a refresh or a close.
  std::shared_ptr<Engine> engine_;
  bool closed_ = false;
};

[[nodiscard]] std::unexpected<Error> database_closed();

}  // namespace espalier::engine
