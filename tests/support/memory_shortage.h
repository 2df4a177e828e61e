// Makes allocations fail. The program must be linked with --wrap=_Znwm.
#pragma once

#include <cstdint>
#include <new>

namespace espalier::shortage {

/// This thread's next allocation fails once so many have succeeded. Negative means never.
inline thread_local std::int64_t allocations_left = -1;
/// Whether all that follow it fail too.
inline thread_local bool lasts = false;
inline thread_local bool happened = false;

}  // namespace espalier::shortage

// The linker sends every call of operator new here.
extern "C" void* __real__Znwm(std::size_t bytes);
extern "C" [[gnu::used]] inline void* __wrap__Znwm(std::size_t bytes) {
  using namespace espalier::shortage;
  if (allocations_left > 0) {
    --allocations_left;
  } else if (allocations_left == 0) {
    if (!lasts) allocations_left = -1;
    happened = true;
    throw std::bad_alloc();
  }
  return __real__Znwm(bytes);
}
