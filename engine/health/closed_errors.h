#pragma once

#include "base/result.h"

namespace espalier::engine {

[[nodiscard]] inline std::unexpected<Error> database_closed() {
  return fail(ErrorCode::closed, "the database is closed");
}

/// The error that a forked child gets from its parent's handles.
[[nodiscard]] inline std::unexpected<Error> closed_to_children() {
  return fail(ErrorCode::closed, "the database was opened by the parent of this process");
}

}  // namespace espalier::engine
