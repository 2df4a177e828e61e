#pragma once

#include "base/mapped_memory.h"
#include "base/result.h"

namespace espalier {

/// Tells the process that made it from that one's forked children, at the cost of one load.
class ForkMark {
 public:
  [[nodiscard]] static Result<ForkMark> make() {
    MappedMemory memory = TRY(MappedMemory::reserve(1));
    *memory.data() = 1;
    return ForkMark(std::move(memory));
  }

  [[nodiscard]] bool in_forked_child() const { return *memory_.data() == 0; }

 private:
  explicit ForkMark(MappedMemory memory) : memory_(std::move(memory)) {}
  MappedMemory memory_;
};

}  // namespace espalier
