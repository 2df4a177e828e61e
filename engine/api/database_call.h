// What the member functions of Database have in common.
#pragma once

#include <filesystem>
#include <memory>

#include "engine/api/database_impl.h"

namespace espalier::engine {

/// One call's hold on a database, which cannot be closed meanwhile.
struct DatabaseCall {
  explicit DatabaseCall(std::shared_ptr<DatabaseImpl> database)
      : impl(std::move(database)), engine(impl ? impl->engine() : nullptr) {}

  std::shared_ptr<DatabaseImpl> impl;
  std::shared_ptr<Engine> engine;  ///< Null if it is closed.
};

/// Runs a job that is given the engine, if the database can be used.
template <class Job>
auto with_engine(const DatabaseCall& call, const Job& job)
    -> std::invoke_result_t<const Job&, Engine&> {
  if (!call.engine) return database_closed();
  TRY(call.engine->usable());
  return call.engine->guarded([&] { return job(*call.engine); });
}

/// The log goes beside the real file, whatever link or working folder led to it.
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
