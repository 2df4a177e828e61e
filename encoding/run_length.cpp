#include "encoding/run_length.h"

#include <array>
#include <bit>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

namespace espalier::encoding {
namespace {

/// For each possible byte of the bitmap, and each of its eight rows: how many runs start in that
/// byte at or before the row. That is the row's index into the run values, counted from the run
/// that was open before the byte.
constexpr auto runs_started = [] {
  std::array<std::array<std::uint8_t, 8>, 256> table{};
  for (unsigned bits = 0; bits < table.size(); ++bits) {
    for (unsigned row = 0; row < 8; ++row) {
      table[bits][row] = static_cast<std::uint8_t>(std::popcount(bits & ((2U << row) - 1)));
    }
  }
  return table;
}();

const std::array<std::uint8_t, 8>& runs_started_in(char bits) {
  return runs_started[static_cast<std::uint8_t>(bits)];
}

/// Expands one plane. `before` points to the byte before the value of the next run to start.
void expand_plane(const char* bitmap, const char* before, std::span<char> plane) {
  for (std::size_t first = 0; first < plane.size(); first += 8) {
    const std::array<std::uint8_t, 8>& started = runs_started_in(*bitmap++);
    const std::size_t count = std::min<std::size_t>(8, plane.size() - first);
    for (std::size_t row = 0; row < count; ++row) plane[first + row] = before[started[row]];
    before += started.back();
  }
}

#if defined(__x86_64__)
/// As expand_plane(), but eight rows at a time, with the table's entry as the shuffle mask.
[[gnu::target("ssse3")]] void expand_plane_by_shuffling(const char* bitmap, const char* before,
                                                        std::span<char> plane) {
  for (; plane.size() >= 8; plane = plane.subspan(8)) {
    const std::array<std::uint8_t, 8>& started = runs_started_in(*bitmap++);
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(before));
    _mm_storeu_si64(plane.data(), _mm_shuffle_epi8(bytes, _mm_loadu_si64(started.data())));
    before += started.back();
  }
  expand_plane(bitmap, before, plane);
}
#endif

auto fastest_expander() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("ssse3")) return expand_plane_by_shuffling;
#endif
  return expand_plane;
}

}  // namespace

void expand_runs(std::string_view run_starts, PlanesView run_values, Planes values) {
  const auto expand = fastest_expander();
  for (std::size_t byte = 0; byte < values.width(); ++byte) {
    expand(&run_starts.front(), run_values.plane(byte) - 1, {values.plane(byte), values.rows()});
  }
}

}  // namespace espalier::encoding
