#include "encoding/run_length.h"

#include <array>
#include <bit>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace espalier::encoding {
namespace {

/// For each byte of a bitmap, and each of its eight rows: how many rows up to there were kept.
constexpr auto kept_so_far = [] {
  std::array<std::array<std::uint8_t, 8>, 256> table{};
  for (unsigned bits = 0; bits < table.size(); ++bits) {
    for (unsigned row = 0; row < 8; ++row) {
      table[bits][row] = static_cast<std::uint8_t>(std::popcount(bits & ((2U << row) - 1)));
    }
  }
  return table;
}();

const std::array<std::uint8_t, 8>& kept_in(char bits) {
  return kept_so_far[static_cast<std::uint8_t>(bits)];
}

/// Puts the repeats back into one plane. `before` is the byte before those that were kept.
void restore_plane(const char* bitmap, const char* before, std::span<char> plane) {
  for (std::size_t first = 0; first < plane.size(); first += 8) {
    const std::array<std::uint8_t, 8>& kept = kept_in(*bitmap++);
    const std::size_t count = std::min<std::size_t>(8, plane.size() - first);
    for (std::size_t row = 0; row < count; ++row) plane[first + row] = before[kept[row]];
    before += kept.back();
  }
}

#if defined(__x86_64__)
[[gnu::target("ssse3")]] void restore_plane_by_shuffling(const char* bitmap, const char* before,
                                                         std::span<char> plane) {
  for (; plane.size() >= 8; plane = plane.subspan(8)) {
    const std::array<std::uint8_t, 8>& kept = kept_in(*bitmap++);
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(before));
    _mm_storeu_si64(plane.data(), _mm_shuffle_epi8(bytes, _mm_loadu_si64(kept.data())));
    before += kept.back();
  }
  restore_plane(bitmap, before, plane);
}
#endif

auto best_way_to_restore_a_plane() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("ssse3")) return restore_plane_by_shuffling;
#endif
  return restore_plane;
}

}  // namespace

void restore_repeats(std::string_view bitmap, PlanesView kept, Planes planes) {
  const auto restore = best_way_to_restore_a_plane();
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    restore(&bitmap.front(), kept.plane(byte) - 1, {planes.plane(byte), planes.rows()});
  }
}

}  // namespace espalier::encoding
