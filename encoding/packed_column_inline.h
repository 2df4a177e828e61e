// The loops behind PackedColumn::decode(). They are inline so that a caller can have them compiled
// for a newer processor than the library as a whole is.
#pragma once

#include "encoding/packed_column.h"

namespace espalier::encoding {

[[gnu::always_inline]] inline void read_values(const PackedColumn& run, std::size_t first,
                                               std::span<std::int64_t> out) {
  const std::size_t count = out.size();
  auto* __restrict numbers = reinterpret_cast<std::uint64_t*>(out.data());
  const auto min = static_cast<std::uint64_t>(run.bounds().min);
  const std::uint64_t step = run.bounds().step;
  std::size_t byte = run.width();
  if (byte == 0) {
    for (std::size_t i = 0; i < count; ++i) numbers[i] = min;
    return;
  }
  const auto next_plane = [&] {
    return reinterpret_cast<const std::uint8_t*>(run.plane(--byte).data()) + first;
  };

  // Most runs have one or two planes and a step of one, and take a single pass.
  const std::uint64_t base = byte <= 2 && step == 1 ? min : 0;
  const std::uint8_t* __restrict high = next_plane();
  if (byte == 0) {
    for (std::size_t i = 0; i < count; ++i) numbers[i] = base + high[i];
  } else {
    const std::uint8_t* __restrict low = next_plane();
    for (std::size_t i = 0; i < count; ++i) {
      numbers[i] = base + static_cast<std::uint16_t>((high[i] << 8) | low[i]);
    }
  }
  while (byte > 0) {
    const std::uint8_t* __restrict low = next_plane();
    for (std::size_t i = 0; i < count; ++i) numbers[i] = (numbers[i] << 8) | low[i];
  }
  if (step != 1) {
    for (std::size_t i = 0; i < count; ++i) numbers[i] = min + (numbers[i] * step);
  } else if (base != min) {
    for (std::size_t i = 0; i < count; ++i) numbers[i] += min;
  }
}

}  // namespace espalier::encoding
