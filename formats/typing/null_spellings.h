// Further spellings of NULL, such as NA, which the user names with --null.
#pragma once

#include <span>
#include <string>

#include "formats/readers/records.h"
#include "formats/values/text.h"

namespace espalier::formats {

/// Makes NULL of every cell that is one of the spellings, with or without spaces around it.
inline void apply_null_spellings(std::span<const std::string> spellings, Records& records) {
  if (records.rows() == 0) return;
  for (const std::string& spelling : spellings) {
    for (std::size_t field = 0; field < records.layout()->fields.size(); ++field) {
      for (Cell& cell : records.column(field)) {
        if (cell == spelling || trimmed(cell) == spelling) cell = {};
      }
    }
  }
}

}  // namespace espalier::formats
