#include "buffer/store/common_segments.h"

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

namespace espalier::buffer {
namespace {

constexpr std::size_t substring_bytes = 8;
constexpr std::size_t segment_bytes = 128;
constexpr std::size_t substrings_per_segment = segment_bytes - substring_bytes + 1;

/// Counts in how many samples each substring occurs, beyond the first. It knows substrings only by
/// their hashes, and a collision merely makes a segment look better than it is.
class SubstringCounts {
 public:
  explicit SubstringCounts(std::span<const std::string_view> samples) {
    for (std::uint8_t number = 0; const std::string_view sample : samples) {
      ++number;
      for (std::size_t at = 0; at + substring_bytes <= sample.size(); ++at) {
        Cell& cell = cells_[hash_at(sample, at)];
        if (cell.last_sample != 0 && cell.last_sample != number) ++cell.count;
        cell.last_sample = number;
      }
    }
  }

  /// Returns the segment of `section` with the highest sum of counts, and sets those to zero.
  std::string_view take_best_segment(std::string_view section) {
    scores_.resize(section.size() - substring_bytes + 1);
    std::size_t best_end = substrings_per_segment;
    std::uint32_t best_sum = 0;
    std::uint32_t sum = 0;
    for (std::size_t at = 0, previous = 0; at < scores_.size(); ++at) {
      // A run of one byte compresses well without help, so its substring counts only once.
      const std::size_t hash = hash_at(section, at);
      sum += scores_[at] = hash == previous ? std::uint8_t{0} : cells_[hash].count;
      previous = hash;
      if (at >= substrings_per_segment) sum -= scores_[at - substrings_per_segment];
      if (at + 1 < substrings_per_segment || sum <= best_sum) continue;
      best_sum = sum;
      best_end = at + 1;
    }
    const std::string_view best = section.substr(best_end - substrings_per_segment, segment_bytes);
    for (std::size_t at = 0; at < substrings_per_segment; ++at) cells_[hash_at(best, at)].count = 0;
    return best;
  }

 private:
  static constexpr int hash_bits = 20;
  struct Cell {
    std::uint8_t count = 0;
    std::uint8_t last_sample = 0;
  };

  static std::size_t hash_at(std::string_view bytes, std::size_t at) {
    std::uint64_t word = 0;
    std::memcpy(&word, &bytes[at], substring_bytes);
    return (word * 0x9e3779b97f4a7c15U) >> (64 - hash_bits);
  }

  std::vector<Cell> cells_{std::size_t{1} << hash_bits};
  std::vector<std::uint8_t> scores_;
};

}  // namespace

std::string choose_common_segments(std::span<const std::string_view> samples,
                                   std::size_t max_bytes) {
  samples = samples.first(std::min<std::size_t>(samples.size(), 255));  // Counts have eight bits.
  SubstringCounts counts(samples);
  std::string all;
  for (const std::string_view sample : samples) all += sample;
  const std::size_t sections = std::min(max_bytes - 1, all.size() / 2) / segment_bytes;
  std::string content(1, '\0');
  for (std::size_t i = 0; i < sections; ++i) {
    const std::size_t length = all.size() / sections;
    content += counts.take_best_segment(std::string_view(all).substr(i * length, length));
  }
  return content;
}

}  // namespace espalier::buffer
