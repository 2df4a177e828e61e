#pragma once

#include <cstddef>

namespace espalier {

inline constexpr std::size_t cache_line = 64;
/// The smallest page of virtual memory. It is unrelated to the size of a database page.
inline constexpr std::size_t memory_page = 4096;

/// Starts to load the cache line at an address. It never faults, so the address need not be valid.
inline void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // Without this, g++ drops calls to a function that only prefetches.
}

}  // namespace espalier
