#include "formats/typing/cardinality_sample.h"

#include <algorithm>
#include <cmath>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr std::uint32_t rows_in_page = 1024;  // Roughly.
constexpr std::size_t longest_number = 40;
/// The saving for each row that justifies a dictionary. Queries are slower on a dictionary's ids,
/// so a small gain will not do.
constexpr double least_bits_saved = 4;

std::uint32_t new_digits(std::string_view text, std::string_view before) {
  text.remove_prefix(
      static_cast<std::size_t>(std::ranges::mismatch(text, before).in1 - text.begin()));
  text = text.substr(0, text.find_last_of("123456789") + 1);
  return static_cast<std::uint32_t>(std::ranges::count_if(text, is_digit));
}

}  // namespace

void CardinalitySample::observe(std::span<const Cell> cells) {
  std::string_view before;
  for (const Cell cell : cells) {
    const std::uint32_t row = rows_++;
    if (cell.empty() || cell.size() > longest_number || cell == before) continue;
    const auto hash = static_cast<std::uint32_t>(std::hash<std::string_view>()(cell));
    sightings_.push_back({hash, row, new_digits(cell, before)});
    before = cell;
  }
}

bool CardinalitySample::wants_dictionary() const {
  if (rows_ < 4 * rows_in_page) return false;
  std::vector<Sighting> sorted = sightings_;
  std::ranges::sort(sorted);
  // The first half of the rows only fills the dictionary. The second is the test.
  double distinct = 0;
  double gained = 0;  // Numbers gained by, less those lost by.
  double gained_digits = 0;
  for (std::size_t i = 0; i < sorted.size(); ++i) {
    const auto [hash, row, digits] = sorted[i];
    const bool is_new = i == 0 || sorted[i - 1].hash != hash;
    distinct += is_new ? 1 : 0;
    const bool in_page_already = !is_new && sorted[i - 1].row / rows_in_page == row / rows_in_page;
    if (row < rows_ / 2 || in_page_already) continue;
    gained += is_new ? -1 : 1;
    gained_digits += (is_new ? -1.0 : 1.0) * digits;
  }
  if (gained <= 0) return false;
  const double bits_saved = (gained_digits * std::log2(10)) - (gained * std::log2(distinct));
  return bits_saved >= least_bits_saved * rows_ / 2;
}

}  // namespace espalier::formats
