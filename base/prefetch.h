#pragma once

#include <cstddef>

namespace espalier {

inline constexpr std::size_t cache_line = 64;
/// The smallest unit in which addresses are translated, and memory is first supplied.
inline constexpr std::size_t memory_page = 4096;

/// Asks for the cache line at any address, even one that may not be read.
inline void prefetch(const void* address) {
  __builtin_prefetch(address);
  asm volatile("");  // Or g++ drops the calls of any function that only prefetches.
}

}  // namespace espalier
