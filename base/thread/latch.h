#pragma once

#include <atomic>
#include <cstdint>

namespace espalier {

/// A shared or exclusive latch in one word, for short holds. A waiting writer keeps new readers
/// out, so a thread never takes one that it already holds.
class Latch {
 public:
  [[nodiscard]] bool try_lock_shared() {
    std::uint32_t state = state_.load(std::memory_order_relaxed);
    while ((state & (held | wanted)) == 0) {
      if (state_.compare_exchange_weak(state, state + 1, std::memory_order_acquire)) return true;
    }
    return false;
  }
  void lock_shared() {
    while (!try_lock_shared()) wait_while(held | wanted, sleepers);
  }
  void unlock_shared() {
    const std::uint32_t before = state_.fetch_sub(1, std::memory_order_release);
    if ((before & (sleepers | readers)) == (sleepers | 1)) wake();
  }

  [[nodiscard]] bool try_lock() {
    std::uint32_t state = state_.load(std::memory_order_relaxed);
    while ((state & (held | readers)) == 0) {
      if (state_.compare_exchange_weak(state, state | held, std::memory_order_acquire)) return true;
    }
    return false;
  }
  void lock() {
    while (!try_lock()) wait_while(held | readers, sleepers | wanted);
  }
  void unlock() {
    if ((state_.exchange(0, std::memory_order_release) & sleepers) != 0) wake();
  }

 private:
  static constexpr std::uint32_t held = 1U << 31;
  static constexpr std::uint32_t wanted = 1U << 30;
  static constexpr std::uint32_t sleepers = 1U << 29;
  static constexpr std::uint32_t readers = sleepers - 1;

  /// Spins, then sets `announce` and sleeps. May return early.
  void wait_while(std::uint32_t blocking_bits, std::uint32_t announce);
  void wake();

  std::atomic<std::uint32_t> state_{0};
};

}  // namespace espalier
