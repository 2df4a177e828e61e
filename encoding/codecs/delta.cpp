#include "encoding/codecs/delta.h"

#include "base/bytes.h"

namespace espalier::encoding {
namespace {

constexpr std::size_t sampled_rows = 32;

std::uint64_t difference(std::uint64_t a, std::uint64_t b, std::size_t width) {
  const std::size_t spare_bits = 64 - (8 * width);
  return zigzag(static_cast<std::int64_t>((a - b) << spare_bits) >> spare_bits);
}

/// The sum of `score` over about sampled_rows rows, from `first` on.
int sum_over_sample(PlanesView planes, std::size_t first, const auto& score) {
  int sum = 0;
  const std::size_t stride = ((planes.rows() - first) / sampled_rows) | 1U;
  for (std::size_t row = first; row < planes.rows(); row += stride) sum += score(row);
  return sum;
}

int bits_saved(PlanesView planes, std::size_t lag) {
  constexpr int margin = 2;
  return sum_over_sample(planes, lag, [&](std::size_t row) {
    const std::uint64_t number = planes.get(row);
    return std::countl_zero(difference(number, planes.get(row - lag), planes.width())) -
           std::countl_zero(number) - margin;
  });
}

[[gnu::always_inline]] inline void add_up_neighbours(Planes planes, std::size_t end,
                                                     std::uint64_t number) {
  for (std::size_t row = 0; row < end; ++row) {
    number += static_cast<std::uint64_t>(unzigzag(planes.get(row)));
    planes.set(row, number);
  }
}

}  // namespace

std::size_t find_period(PlanesView planes) {
  constexpr std::size_t least_rounds = 3;
  if (planes.rows() < least_rounds * sampled_rows) return 0;
  const std::string_view lowest =
      planes.plane_view(0).substr(0, (planes.rows() / least_rounds) + sampled_rows);
  const void* again = memmem(&lowest[1], lowest.size() - 1, lowest.data(), sampled_rows);
  if (again == nullptr) return 0;
  const auto period = static_cast<std::size_t>(static_cast<const char*>(again) - lowest.data());
  const int agreement = sum_over_sample(planes, period, [&](std::size_t row) {
    return planes.get(row) == planes.get(row - period) ? 1 : -3;
  });
  return agreement > 0 ? period : 0;
}

std::size_t choose_lag(PlanesView planes, std::size_t period) {
  if (planes.rows() < sampled_rows) return 0;
  const int by_neighbour = bits_saved(planes, 1);
  const bool periodic = period > 1 && period < planes.rows() / 2;
  if (periodic && bits_saved(planes, period) > std::max(by_neighbour, 0)) return period;
  return by_neighbour > 0 ? 1 : 0;
}

std::uint64_t take_differences(Planes planes, std::size_t lag) {
  for (std::size_t row = planes.rows() - 1; row > 0; --row) {
    const std::uint64_t before = planes.get(row < lag ? row - 1 : row - lag);
    planes.set(row, difference(planes.get(row), before, planes.width()));
  }
  const std::uint64_t first = planes.get(0);
  planes.set(0, 0);
  return first;
}

void add_up_differences(Planes planes, std::size_t lag, std::uint64_t first) {
  const std::size_t rows = planes.rows();
  const std::size_t end = lag == 1 ? rows : std::min(lag, rows);
  switch (planes.width()) {  // The common widths each get a loop of their own.
    case 1: add_up_neighbours({planes.plane(0), 1, rows}, end, first); break;
    case 2: add_up_neighbours({planes.plane(0), 2, rows}, end, first); break;
    case 3: add_up_neighbours({planes.plane(0), 3, rows}, end, first); break;
    default: add_up_neighbours(planes, end, first);
  }
  for (std::size_t row = end; row < rows; ++row) {
    planes.set(row, planes.get(row - lag) + static_cast<std::uint64_t>(unzigzag(planes.get(row))));
  }
}

}  // namespace espalier::encoding
