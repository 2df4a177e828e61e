#include "encoding/period.h"

#include "base/bytes.h"
#include "encoding/row_sample.h"

namespace espalier::encoding {
namespace {

/// Where the first sampled_rows bytes occur again, or zero. Bytes that differ in few ways, as those
/// of a column do, make memmem() several times slower than this.
std::size_t first_recurrence(std::string_view bytes) {
  const auto word_at = [&](std::size_t at) { return load<std::uint64_t>(&bytes[at]); };
  for (std::size_t at = 1; at + sampled_rows <= bytes.size(); ++at) {
    std::uint64_t differing_bits = 0;
    for (std::size_t i = 0; i < sampled_rows; i += sizeof(std::uint64_t))
      differing_bits |= word_at(at + i) ^ word_at(i);
    if (differing_bits == 0) return at;
  }
  return 0;
}

}  // namespace

std::size_t find_period(PlanesView values) {
  constexpr std::size_t least_periods = 3;
  if (values.rows() < least_periods * sampled_rows) return 0;
  // The candidate is the first place where the low bytes of the leading rows occur again.
  const std::string_view lowest =
      values.plane_view(0).substr(0, (values.rows() / least_periods) + sampled_rows);
  const std::size_t period = first_recurrence(lowest);
  if (period == 0) return 0;
  // It stands if more than three quarters of a sample of whole values agree with it.
  const int agreement = sum_over_sample(values, period, [&](std::size_t row) {
    return values.get(row) == values.get(row - period) ? 1 : -3;
  });
  if (agreement <= 0 || period == 1) return agreement > 0 ? period : 0;
  // A column that seldom changes agrees with itself at any distance. A true period foretells the
  // changes too.
  const char* const bytes = values.plane(0);
  std::uint32_t changes = 0;
  std::uint32_t misses = 0;
  for (std::size_t row = period; row < values.rows(); ++row) {
    changes += bytes[row] != bytes[row - 1] ? 1 : 0;
    misses += bytes[row] != bytes[row - period] ? 1 : 0;
  }
  return 2 * misses < changes ? period : 0;
}

}  // namespace espalier::encoding
