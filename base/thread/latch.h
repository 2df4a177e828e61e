#pragma once

#include <atomic>
#include <cstdint>

namespace espalier {

/// A reader-writer latch in one 32-bit word, for short holds. A thread that has to wait spins
/// briefly and then sleeps on a futex.
///
/// A waiting writer keeps new readers out, so that readers cannot starve it. A thread must
/// therefore never take a latch that it already holds, even shared: it could wait for a writer that
/// is waiting for it.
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
  /// The word has three flags: a writer holds the latch, a writer wants it, and some thread may be
  /// asleep on it. The remaining bits count the readers.
  static constexpr std::uint32_t held = 1U << 31;
  static constexpr std::uint32_t wanted = 1U << 30;
  static constexpr std::uint32_t sleepers = 1U << 29;
  static constexpr std::uint32_t readers = sleepers - 1;

  /// Spins while any of `blocking_bits` is set, and then sets `announce` and sleeps. It may return
  /// early, so the caller tries again in a loop.
  void wait_while(std::uint32_t blocking_bits, std::uint32_t announce);
  void wake();

  std::atomic<std::uint32_t> state_{0};
};

}  // namespace espalier
