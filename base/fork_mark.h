#pragma once

#include <unistd.h>

#include "base/mapped_memory.h"
#include "base/result.h"

namespace espalier {

/// Tells the process that made it from that one's forked children, at the cost of one load.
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
  pid_t maker_;  // Zero unless the memory cannot tell.
};

}  // namespace espalier
