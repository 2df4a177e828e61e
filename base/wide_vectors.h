#pragma once

namespace espalier {

#if defined(__x86_64__)
template <class Loop>
[[gnu::target("avx2"), gnu::flatten]] auto compiled_for_avx2(const Loop& loop) {
  return loop();
}
#endif

/// Runs a lambda that is compiled twice, and takes the version for AVX2 if the processor has that.
/// The oldest x86-64, which the library otherwise assumes, cannot compare vectors of int64.
template <class Loop>
auto with_wide_vectors(const Loop& loop) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2")) return compiled_for_avx2(loop);
#endif
  return loop();
}

}  // namespace espalier
