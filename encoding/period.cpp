#include "encoding/period.h"

#include <cstring>

#include "encoding/row_sample.h"

namespace espalier::encoding {

std::size_t find_period(PlanesView values) {
  constexpr std::size_t least_periods = 3;
  if (values.rows() < least_periods * sampled_rows) return 0;
  // The candidate is the first place where the low bytes of the leading rows occur again.
  const std::string_view lowest =
      values.plane_view(0).substr(0, (values.rows() / least_periods) + sampled_rows);
  const void* again = memmem(&lowest[1], lowest.size() - 1, lowest.data(), sampled_rows);
  if (again == nullptr) return 0;
  const auto period = static_cast<std::size_t>(static_cast<const char*>(again) - lowest.data());
  // It stands if more than three quarters of a sample of whole values agree with it.
  const int agreement = sum_over_sample(values, period, [&](std::size_t row) {
    return values.get(row) == values.get(row - period) ? 1 : -3;
  });
  return agreement > 0 ? period : 0;
}

}  // namespace espalier::encoding
