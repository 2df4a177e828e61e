#pragma once

#include <mutex>

namespace espalier {

/// Going to sleep and being woken costs far more than most waits between running threads.
inline constexpr int spins_before_sleep = 100;

/// Tells the processor that this is one turn of a busy wait.
inline void relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#endif
}

/// Locks a contended mutex that is only ever held briefly, spinning for a while before it sleeps.
[[nodiscard]] inline std::unique_lock<std::mutex> lock_eagerly(std::mutex& mutex) {
  for (int spin = 0; spin < spins_before_sleep; ++spin) {
    if (mutex.try_lock()) return {mutex, std::adopt_lock};
    // Each attempt takes the cache line away from the holder, so attempts are spaced out.
    for (int turn = 0; turn < 4; ++turn) relax();
  }
  return std::unique_lock(mutex);
}

}  // namespace espalier
