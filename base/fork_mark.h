#pragma once

#include <unistd.h>

#include "base/mapped_memory.h"
#include "base/result.h"

namespace espalier {

/// Detects that the code is running in a forked child of the process that made the mark. A child
/// inherits a database's memory but not its threads or its locks, and must not use it.
///
/// The mark is a byte of memory that the kernel zeroes in a child (MADV_WIPEONFORK), so a check
/// costs one load. Where that is refused, the byte is always zero, and each check compares process
/// ids.
class ForkMark {
 public:
  [[nodiscard]] static Result<ForkMark> make() {
    MappedMemory memory = TRY(MappedMemory::reserve(1));
    if (!memory.is_wiped_in_children()) return ForkMark(std::move(memory), ::getpid());
    *memory.data() = 1;
    return ForkMark(std::move(memory), 0);
  }

  [[nodiscard]] bool in_forked_child() const {
    return *memory_.data() == 0 && ::getpid() != maker_;
  }

 private:
  ForkMark(MappedMemory memory, pid_t maker) : memory_(std::move(memory)), maker_(maker) {}
  MappedMemory memory_;
  // The id of the process that made the mark, or zero, which no process has, if the byte is in use.
  pid_t maker_;
};

}  // namespace espalier
