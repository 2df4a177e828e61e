// File descriptors that a forked child does not inherit.
//
// A lock belongs to an open file description, and lasts for as long as anything refers to that.
// This is wanted for io_uring's requests: a killed writer's lock holds until its last write has
// landed. It is not wanted for a forked child, which would keep the lock of a parent that has died.
// Linux has no close-on-fork flag, so handlers for fork() do that job.
#pragma once

#include <sys/types.h>

#include <memory>

namespace espalier {

/// By the time fork() returns, in either process, the child's descriptor of this number no longer
/// refers to the file. The child can only close it. A child made by a raw clone() or by _Fork()
/// runs no handlers, and keeps the file until it calls exec or ends.
class PrivateDescriptor {
 public:
  /// As openat(). Gives null on failure, with the cause in errno. The number is never that of a
  /// standard stream, so that a stray print cannot land in the file.
  [[nodiscard]] static std::unique_ptr<PrivateDescriptor> open(int folder, const char* name,
                                                               int flags, mode_t mode = 0);
  PrivateDescriptor() = default;
  PrivateDescriptor(const PrivateDescriptor&) = delete;
  PrivateDescriptor& operator=(const PrivateDescriptor&) = delete;
  ~PrivateDescriptor();

  [[nodiscard]] int get() const { return number_; }

 private:
  static void before_fork();
  static void in_parent();
  static void in_child();

  int number_ = -1;
  // The list of all that this process has opened, which is guarded by a mutex of its own.
  PrivateDescriptor* next_ = nullptr;
  PrivateDescriptor** link_to_this_ = nullptr;  // Null if this is not in the list.
};

}  // namespace espalier
