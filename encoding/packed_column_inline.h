// The body of PackedColumn::decode(). It is inline so that the query kernels can compile it again
// for a newer instruction set than the rest of the library assumes.
#pragma once

#include "encoding/packed_column.h"

namespace espalier::encoding {

[[gnu::always_inline]] inline void read_values(const PackedColumn& column, std::size_t first,
                                               std::span<std::int64_t> out) {
  const std::size_t count = out.size();
  auto* __restrict numbers = reinterpret_cast<std::uint64_t*>(out.data());
  const auto min = static_cast<std::uint64_t>(column.bounds().min);
  const std::uint64_t step = column.bounds().step;
  std::size_t byte = column.width();
  if (byte == 0) {
    for (std::size_t i = 0; i < count; ++i) numbers[i] = min;
    return;
  }
  const auto next_plane = [&] {
    return reinterpret_cast<const std::uint8_t*>(column.plane(--byte).data()) + first;
  };

  // The planes are read from the most significant down. Most columns have one or two planes and a
  // step of one; for those, the first pass adds the minimum too and is the only pass.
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
