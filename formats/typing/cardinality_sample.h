// Tells from the first rows of a field whether its numbers would be smaller in a dictionary.
//
// A page stores each of its wide numbers once, but the next page stores them again. So a dictionary
// gains by a number that an earlier page had too, and loses by one that is new.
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
    std::uint32_t digits;  // Those that the row before does not foretell.

    friend auto operator<=>(const Sighting&, const Sighting&) = default;
  };

  std::vector<Sighting> sightings_;
  std::uint32_t rows_ = 0;
};

}  // namespace espalier::formats
