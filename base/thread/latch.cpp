#include "base/thread/latch.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <climits>

#include "base/thread/spin.h"

namespace espalier {

void Latch::wait_while(std::uint32_t blocking_bits, std::uint32_t announce) {
  std::uint32_t state = 0;
  for (int spin = 0; spin < spins_before_sleep; ++spin) {
    state = state_.load(std::memory_order_relaxed);
    if ((state & blocking_bits) == 0) return;
    relax();
  }
  // If the word changes before we are asleep, either this exchange or the futex call notices, so no
  // wake-up is lost.
  if (!state_.compare_exchange_strong(state, state | announce, std::memory_order_relaxed)) return;
  syscall(SYS_futex, &state_, FUTEX_WAIT_PRIVATE, state | announce, nullptr, nullptr, 0);
}

void Latch::wake() {
  // All sleepers are woken. Those that still have to wait set the flag again.
  state_.fetch_and(~sleepers, std::memory_order_relaxed);
  syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, INT_MAX, nullptr, nullptr, 0);
}

}  // namespace espalier
