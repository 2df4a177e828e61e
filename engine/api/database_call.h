// What the member functions of Database have in common.
#pragma once

#include <filesystem>
#include <memory>

#include "engine/api/database_impl.h"

namespace espalier::engine {

/// Keeps a database open for the length of one call. Meanwhile, close() gives ErrorCode::busy.
struct DatabaseCall {
  explicit DatabaseCall(std::shared_ptr<DatabaseImpl> database)
      : impl(std::move(database)), engine(impl ? impl->engine() : nullptr) {}

  std::shared_ptr<DatabaseImpl> impl;
  std::shared_ptr<Engine> engine;  ///< Null if it is closed.
};

/// Runs `job` on the engine, under Engine::guarded(), unless the database is closed or has stopped.
template <class Job>
auto with_engine(const DatabaseCall& call, const Job& job)
    -> std::invoke_result_t<const Job&, Engine&> {
  if (!call.engine) return database_closed();
  TRY(call.engine->usable());
  return call.engine->guarded([&] { return job(*call.engine); });
}

/// Resolves links and relative paths, so that the log lies beside the real file however that was
/// named. If the path cannot be resolved, it is returned as it is.
[[nodiscard]] inline Result<std::filesystem::path> real_path(const std::filesystem::path& path) {
  if (path.empty()) return fail(ErrorCode::invalid_argument, "the database's path is empty");
  if (path.native().contains('\0')) {
    return fail(ErrorCode::invalid_argument, "the database's path holds a NUL");
  }
  std::error_code error;
  std::filesystem::path real = std::filesystem::absolute(path, error);
  if (!error) real = std::filesystem::weakly_canonical(real, error);
  return error ? path : real;
}

}  // namespace espalier::engine
