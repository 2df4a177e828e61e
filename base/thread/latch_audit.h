// Debug builds note which pages each thread has latched, so that the latching rules can be
// asserted. Release builds keep nothing.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <span>

namespace espalier::latch_audit {

#ifdef NDEBUG

inline void acquired(const char* /*page*/) {}
inline void released(const char* /*page*/) {}
/// Release builds track nothing, so this is always empty.
[[nodiscard]] inline std::span<const char* const> held() { return {}; }

#else

struct Held {
  std::array<const char*, 64> pages{};
  std::size_t count = 0;
};

inline Held& of_this_thread() {
  thread_local Held held;
  return held;
}

inline void acquired(const char* page) {
  Held& held = of_this_thread();
  assert(held.count < held.pages.size());
  held.pages[held.count++] = page;
}

inline void released(const char* page) {
  Held& held = of_this_thread();
  const auto removed = std::ranges::remove(std::span(held.pages).first(held.count), page);
  assert(removed.size() == 1);
  held.count -= removed.size();
}

/// In the order in which they were taken.
[[nodiscard]] inline std::span<const char* const> held() {
  return std::span(of_this_thread().pages).first(of_this_thread().count);
}

#endif

/// Asserts that this thread holds no page latch. Call it before I/O and before waiting for a lock.
inline void about_to_wait() { assert(held().empty() && "a latch is held across a wait"); }

}  // namespace espalier::latch_audit
