// Owning a file descriptor, and reporting what system calls say.
#pragma once

#include <espalier/error.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <string_view>
#include <system_error>
#include <utility>

#include "base/result.h"

namespace espalier {

/// Owns a file descriptor, and closes it when destroyed.
class Descriptor {
 public:
  /// A negative number, as from a failed call, is no descriptor.
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (is_open()) ::close(number_);
  }

  [[nodiscard]] bool is_open() const { return number_ >= 0; }
  [[nodiscard]] int get() const { return number_; }

 private:
  int number_;
};

/// Makes a system call, and repeats it for as long as it fails with EINTR.
auto uninterrupted(auto call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

/// Makes the error "cannot ACTION PATH: CAUSE", with the code that fits the errno value `cause`.
[[nodiscard]] inline std::unexpected<Error> system_failure(int cause, std::string_view action,
                                                           const std::filesystem::path& path) {
  ErrorCode code = ErrorCode::io;
  if (cause == ENOSPC || cause == EDQUOT || cause == EFBIG) code = ErrorCode::disk_full;
  if (cause == ENOENT) code = ErrorCode::not_found;
  if (cause == EEXIST) code = ErrorCode::already_exists;
  return fail(code, "cannot {} {}: {}", action, path.native(),
              std::generic_category().message(cause));
}

}  // namespace espalier
