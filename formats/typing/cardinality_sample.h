// Estimates from the first rows of a field whether its numbers would be smaller in a dictionary.
//
// Without a dictionary, a page stores each distinct wide number once, but the next page stores the
// same numbers again. A dictionary therefore saves a number's digits each time that a page needs a
// number which an earlier page had, and it costs about as much for a number that is new. The
// estimate counts both cases over the sample, and subtracts the bits that the ids would take.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "formats/readers/records.h"

namespace espalier::formats {

class CardinalitySample {
 public:
  /// Takes the next rows. It keeps 12 bytes for each.
  void observe(std::span<const Cell> cells);
  [[nodiscard]] bool wants_dictionary() const;

 private:
  struct Sighting {
    std::uint32_t hash;
    std::uint32_t row;
    std::uint32_t digits;  // How many follow the prefix that it shares with the row before.

    friend auto operator<=>(const Sighting&, const Sighting&) = default;
  };

  std::vector<Sighting> sightings_;
  std::uint32_t rows_ = 0;
};

}  // namespace espalier::formats
