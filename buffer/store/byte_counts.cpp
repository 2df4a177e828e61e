#include "buffer/store/byte_counts.h"

#include <algorithm>
#include <bit>

namespace espalier::buffer {
namespace {

constexpr int fraction_bits = 8;

/// Approximates n * log2(n) in fixed point, with an error of at most about n / 100. It takes the
/// logarithm from the bits of a float, with no branch or call, so that loops over it are
/// vectorized.
std::int32_t n_log_n(std::int32_t n) {
  const auto real = static_cast<float>(n);
  const auto bits = std::bit_cast<std::int32_t>(real);
  const float mantissa = static_cast<float>(bits & 0x7fffff) * 0x1p-23F;
  const float log =
      static_cast<float>((bits >> 23) - 127) + mantissa + (0.346F * mantissa * (1 - mantissa));
  return static_cast<std::int32_t>(real * log * (1 << fraction_bits));
}

}  // namespace

ByteCounts::ByteCounts(std::string_view bytes) : total_(static_cast<std::int32_t>(bytes.size())) {
  // Four tables are filled in turn. With one, each byte of a run of equal bytes would have to wait
  // for the previous increment of the same counter.
  std::array<std::array<std::uint16_t, 256>, 4> ways{};
  for (; bytes.size() >= ways.size(); bytes.remove_prefix(ways.size())) {
    for (std::size_t i = 0; i < ways.size(); ++i) ++ways[i][static_cast<std::uint8_t>(bytes[i])];
  }
  for (const char byte : bytes) ++ways[0][static_cast<std::uint8_t>(byte)];
  for (const auto& way : ways) {
    for (std::size_t byte = 0; byte < counts_.size(); ++byte) counts_[byte] += way[byte];
  }
}

ByteCounts& ByteCounts::operator+=(const ByteCounts& other) {
  for (std::size_t byte = 0; byte < counts_.size(); ++byte) counts_[byte] += other.counts_[byte];
  total_ += other.total_;
  return *this;
}

double ByteCounts::coded_bytes() const {
  // The entropy of N bytes is N log N, less the sum of n log n over the count n of each value.
  std::int32_t bits = n_log_n(total_);
  std::int32_t symbols = 0;
  for (const std::int32_t count : counts_) {
    bits -= n_log_n(count);
    symbols += count > 0 ? 1 : 0;
  }
  // A Huffman code takes at least one bit for each byte, and about two bits of table for each
  // value.
  const std::int32_t coded = std::max(bits >> fraction_bits, total_) + (2 * symbols);
  return std::min<double>(total_, coded / 8.0);
}

}  // namespace espalier::buffer
