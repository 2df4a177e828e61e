#include "formats/readers/byte_finder.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include <algorithm>
#include <bit>
#include <cstring>
#include <numeric>
#include <utility>

namespace espalier::formats {
namespace {

using Wanted = ByteFinder::Wanted;
constexpr std::size_t block_bytes = 64;

// Each search writes the offsets that it finds at `out`, and returns their end.

std::uint16_t* search_bytes(std::string_view strip, std::size_t from, Wanted wanted,
                            std::uint16_t* out) {
  for (std::size_t at = from; at < strip.size(); ++at) {
    *out = static_cast<std::uint16_t>(at);
    out += std::ranges::count(wanted, strip[at]) != 0 ? 1 : 0;
  }
  return out;
}

#ifdef __x86_64__
// NOLINTBEGIN(portability-simd-intrinsics)

/// Writes eight offsets at a time, needed or not, which is cheaper than a branch on each.
[[gnu::always_inline]] inline std::uint16_t* append_offsets(std::uint64_t mask, std::size_t base,
                                                            std::uint16_t* out) {
  std::uint16_t* const end = out + std::popcount(mask);
  for (; out < end; out += 8) {
#pragma GCC unroll 8
    for (std::size_t slot = 0; slot < 8; ++slot) {
      out[slot] =
          static_cast<std::uint16_t>(base + static_cast<std::size_t>(std::countr_zero(mask)));
      mask &= mask - 1;
      asm("" ::: "memory");  // Gathering the eight into one vector store would be slower.
    }
  }
  return end;
}

std::uint16_t* search_sse2(std::string_view blocks, Wanted wanted, std::uint16_t* out) {
  const __m128i a = _mm_set1_epi8(wanted[0]);
  const __m128i b = _mm_set1_epi8(wanted[1]);
  const __m128i c = _mm_set1_epi8(wanted[2]);
  for (std::size_t block = 0; block < blocks.size(); block += block_bytes) {
    std::uint64_t mask = 0;
    for (std::size_t lane = 0; lane < block_bytes; lane += sizeof(__m128i)) {
      __m128i bytes{};
      std::memcpy(&bytes, &blocks[block + lane], sizeof bytes);
      const __m128i hits =
          _mm_cmpeq_epi8(bytes, a) | _mm_cmpeq_epi8(bytes, b) | _mm_cmpeq_epi8(bytes, c);
      mask |= std::uint64_t{static_cast<std::uint32_t>(_mm_movemask_epi8(hits))} << lane;
    }
    out = append_offsets(mask, block, out);
  }
  return out;
}

[[gnu::target("avx2,bmi,popcnt")]] std::uint16_t* search_avx2(std::string_view blocks,
                                                              Wanted wanted, std::uint16_t* out) {
  const __m256i a = _mm256_set1_epi8(wanted[0]);
  const __m256i b = _mm256_set1_epi8(wanted[1]);
  const __m256i c = _mm256_set1_epi8(wanted[2]);
  for (std::size_t block = 0; block < blocks.size(); block += block_bytes) {
    std::uint64_t mask = 0;
    for (std::size_t lane = 0; lane < block_bytes; lane += sizeof(__m256i)) {
      __m256i bytes{};
      std::memcpy(&bytes, &blocks[block + lane], sizeof bytes);
      const __m256i hits =
          _mm256_cmpeq_epi8(bytes, a) | _mm256_cmpeq_epi8(bytes, b) | _mm256_cmpeq_epi8(bytes, c);
      mask |= std::uint64_t{static_cast<std::uint32_t>(_mm256_movemask_epi8(hits))} << lane;
    }
    out = append_offsets(mask, block, out);
  }
  return out;
}

/// One instruction here gathers the offsets of all the hits in half a block.
[[gnu::target("avx512bw,avx512vbmi2,popcnt")]] std::uint16_t* search_avx512(std::string_view blocks,
                                                                            Wanted wanted,
                                                                            std::uint16_t* out) {
  constexpr std::uint16_t half_bytes = block_bytes / 2;
  const __m512i a = _mm512_set1_epi8(wanted[0]);
  const __m512i b = _mm512_set1_epi8(wanted[1]);
  const __m512i c = _mm512_set1_epi8(wanted[2]);
  const __m512i step = _mm512_set1_epi16(half_bytes);
  std::array<std::uint16_t, half_bytes> first_offsets{};
  std::iota(first_offsets.begin(), first_offsets.end(), std::uint16_t{0});
  __m512i offsets = _mm512_loadu_si512(first_offsets.data());
  for (std::size_t block = 0; block < blocks.size(); block += block_bytes) {
    const __m512i bytes = _mm512_loadu_si512(&blocks[block]);
    const std::uint64_t mask = _mm512_cmpeq_epi8_mask(bytes, a) | _mm512_cmpeq_epi8_mask(bytes, b) |
                               _mm512_cmpeq_epi8_mask(bytes, c);
    for (unsigned shift = 0; shift < block_bytes; shift += half_bytes) {
      const auto hits = static_cast<std::uint32_t>(mask >> shift);
      _mm512_storeu_si512(out, _mm512_maskz_compress_epi16(hits, offsets));
      out += std::popcount(hits);
      offsets = _mm512_add_epi16(offsets, step);
    }
  }
  return out;
}

// NOLINTEND(portability-simd-intrinsics)
#endif

std::uint16_t* search_blocks(std::string_view blocks, Wanted wanted, std::uint16_t* out,
                             [[maybe_unused]] Instructions instructions) {
#ifdef __x86_64__
  if (instructions == Instructions::avx512) return search_avx512(blocks, wanted, out);
  if (instructions == Instructions::avx2) return search_avx2(blocks, wanted, out);
  if (instructions == Instructions::sse2) return search_sse2(blocks, wanted, out);
#endif
  return search_bytes(blocks, 0, wanted, out);
}

}  // namespace

Instructions best_instructions() {
#ifdef __x86_64__
  const bool wide = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi");
  if (!wide) return Instructions::sse2;
  const bool widest = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi2");
  return widest ? Instructions::avx512 : Instructions::avx2;
#else
  return Instructions::portable;
#endif
}

ByteFinder::ByteFinder(std::string_view text, Wanted wanted, Instructions instructions)
    : strip_(text.data()),
      strip_end_(text.data()),
      text_end_(text.data() + text.size()),
      wanted_(wanted),
      instructions_(instructions) {}

void ByteFinder::seek(const char* place) {
  if (place >= strip_ && place < strip_end_) {
    next_ = std::ranges::lower_bound(std::as_const(found_).data(), found_end_, place - strip_);
  } else {
    strip_ = strip_end_ = place;
    next_ = found_end_;
  }
}

void ByteFinder::search() {
  next_ = found_end_ = found_.data();
  while (next_ == found_end_ && strip_end_ != text_end_) {
    const std::string_view strip = std::string_view(strip_end_, text_end_).substr(0, strip_bytes);
    strip_ = strip.data();
    strip_end_ = strip_ + strip.size();
    const std::size_t whole = strip.size() - (strip.size() % block_bytes);
    std::uint16_t* end =
        search_blocks(strip.substr(0, whole), wanted_, found_.data(), instructions_);
    found_end_ = search_bytes(strip, whole, wanted_, end);
  }
}

}  // namespace espalier::formats
