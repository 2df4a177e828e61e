#pragma once

#include <espalier/error.h>

#include <new>

namespace espalier {

/// Its message is short enough to need no memory.
[[nodiscard]] inline Error out_of_memory() { return {ErrorCode::out_of_memory, "out of memory"}; }

/// For a step, which gives a Result, that its caller must tidy up after however it ends.
template <class Step>
[[nodiscard]] auto or_out_of_memory(const Step& step) -> decltype(step()) {
  try {
    return step();
  } catch (const std::bad_alloc&) {
    return std::unexpected(out_of_memory());
  }
}

}  // namespace espalier
