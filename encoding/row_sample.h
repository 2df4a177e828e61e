// Judging a column by a sample of its rows, where reading all of them would cost too much.
#pragma once

#include "encoding/byte_planes.h"

namespace espalier::encoding {

inline constexpr std::size_t sampled_rows = 32;

/// Sums `score(row)` over about sampled_rows rows, evenly spaced from row `first` to the end. The
/// stride is odd, so that the sample does not fall into step with rows that alternate.
[[nodiscard]] int sum_over_sample(PlanesView values, std::size_t first, const auto& score) {
  int sum = 0;
  const std::size_t stride = ((values.rows() - first) / sampled_rows) | 1U;
  for (std::size_t row = first; row < values.rows(); row += stride) sum += score(row);
  return sum;
}

}  // namespace espalier::encoding
