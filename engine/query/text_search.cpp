#include "engine/query/text_search.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#include <algorithm>
#include <bit>

#include "base/bytes.h"

namespace espalier::engine {
namespace {

/// The bit in which the two cases of an ASCII letter differ.
constexpr char case_bit = 0x20;

char ascii_lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c | case_bit) : c; }

}  // namespace

TextSearch::TextSearch(std::string_view text, bool ignore_case)
    : text_(text), ignore_case_(ignore_case) {
  if (ignore_case) std::ranges::transform(text_, text_.begin(), ascii_lower);
}

bool TextSearch::starts_at(const char* bytes) const {
  const std::string_view part(bytes, text_.size());
  return ignore_case_ ? std::ranges::equal(part, text_, {}, ascii_lower) : same_bytes(part, text_);
}

// Most values are short, so the set-up of memmem() would cost more than the search. This compares
// only the first and last bytes of the text at many places at once, and the rest where both agree.
bool TextSearch::occurs_in(std::string_view value) const {
  if (value.size() < text_.size()) return false;
  if (text_.empty()) return true;
  const std::size_t places = value.size() - text_.size() + 1;
  const char blur = ignore_case_ ? case_bit : '\0';
  const auto first = static_cast<char>(text_.front() | blur);
  const auto last = static_cast<char>(text_.back() | blur);
  const char* const ends = value.data() + text_.size() - 1;
#if defined(__SSE2__)
  if (constexpr std::size_t lanes = sizeof(__m128i); places >= lanes) {
    const auto equal_to = [blur](const char* bytes, char wanted) {
      const __m128i loaded = _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes));
      return _mm_cmpeq_epi8(_mm_or_si128(loaded, _mm_set1_epi8(blur)), _mm_set1_epi8(wanted));
    };
    for (std::size_t next = 0; next < places; next += lanes) {
      const std::size_t at = std::min(next, places - lanes);  // The last step overlaps.
      auto likely = static_cast<unsigned>(_mm_movemask_epi8(
          _mm_and_si128(equal_to(value.data() + at, first), equal_to(ends + at, last))));
      for (; likely != 0; likely &= likely - 1) {
        if (starts_at(value.data() + at + std::countr_zero(likely))) return true;
      }
    }
    return false;
  }
#endif
  for (std::size_t at = 0; at < places; ++at) {
    if ((value[at] | blur) == first && (ends[at] | blur) == last && starts_at(&value[at])) {
      return true;
    }
  }
  return false;
}

}  // namespace espalier::engine
