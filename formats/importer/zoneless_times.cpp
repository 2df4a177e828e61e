#include "formats/importer/zoneless_times.h"

#include <algorithm>
#include <chrono>

#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// A number of more digits counts from 1970 in UTC. One of fewer is a date, or a spreadsheet's
/// days.
constexpr std::size_t most_digits_of_local_serial = 8;

bool time_lacks_zone(Cell cell) {
  cell = trimmed(cell);
  if (cell.empty()) return false;
  const std::size_t colon = cell.find(':');
  if (colon == std::string_view::npos) {
    return std::min(cell.find_first_not_of("0123456789"), cell.size()) <=
           most_digits_of_local_serial;
  }
  // After the time of day there may be AM or PM, a zone and a year, in that order.
  std::string_view rest =
      cell.substr(std::min(cell.find_first_not_of("0123456789:.,", colon), cell.size()));
  rest = trimmed(rest);
  if (equal_ignoring_case(rest.substr(0, 2), "am") ||
      equal_ignoring_case(rest.substr(0, 2), "pm")) {
    rest = trimmed(rest.substr(2));
  }
  return rest.empty() || is_digit(rest[0]);
}

}  // namespace

bool any_time_lacks_zone(std::span<const Cell> cells) {
  // Most cells are spelled as the one before them is, which their length and last bytes show.
  Cell zoned;
  for (const Cell cell : cells) {
    if (cell.empty() || cell.back() == 'Z') continue;
    if (cell.size() == zoned.size() && cell.size() > 6 &&
        zoned.ends_with(cell.substr(cell.size() - 6)))
      continue;
    if (time_lacks_zone(cell)) return true;
    zoned = cell;
  }
  return false;
}

bool any_time_is_date(std::span<const Cell> cells, const ColumnView& times) {
  for (std::size_t row = 0; row < cells.size(); ++row) {
    if (times.numbers[row] % (86'400 * micros_per_second) != 0 || times.is_null(row)) continue;
    if (!cells[row].contains(':') && time_lacks_zone(cells[row])) return true;
  }
  return false;
}

void move_zoneless_times_to_utc(std::span<const Cell> cells, const TimeZone& zone,
                                std::span<std::int64_t> micros,
                                std::optional<std::int64_t>& previous) {
  for (std::size_t row = 0; row < cells.size(); ++row) {
    if (!time_lacks_zone(cells[row])) continue;
    const std::int64_t local =
        std::chrono::floor<std::chrono::seconds>(std::chrono::microseconds(micros[row])).count();
    const std::int32_t offset = zone.offset_of_local(local, previous);
    micros[row] -= offset * micros_per_second;
    previous = local - offset;
  }
}

}  // namespace espalier::formats
