#pragma once

#include <functional>
#include <string>

#include "base/result.h"

namespace espalier {

/// Decides what happens when stored data cannot be read. By default the error is returned. A
/// salvage passes a function instead, which is told of each loss, and the work goes on without that
/// data.
class DamagePolicy {
 public:
  DamagePolicy() = default;
  explicit DamagePolicy(std::function<void(std::string loss)> note) : note_(std::move(note)) {}

  /// Succeeds if the work may go on after this error. Only damage and I/O errors are ever
  /// tolerated.
  [[nodiscard]] Status tolerate(const Error& error) const {
    const bool unreadable = error.code() == ErrorCode::corrupt || error.code() == ErrorCode::io;
    return note_ && unreadable ? Status() : std::unexpected(error);
  }

  /// Does the same as tolerate(), and also reports `what` has been lost.
  [[nodiscard]] Status accept_loss(std::string_view what, const Error& cause) const {
    TRY(tolerate(cause));
    note_(fmt::format("{}: {}", what, cause.message()));
    return {};
  }

 private:
  std::function<void(std::string)> note_;
};

}  // namespace espalier
