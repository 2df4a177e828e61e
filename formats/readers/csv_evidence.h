// Decides whether an input that nothing else claims is CSV. A comma proves nothing, since most logs
// have some, so it takes the columns of an existing table or a header that the rows agree with.
#pragma once

#include <cstdint>

#include "formats/readers/format.h"

namespace espalier::formats {

enum class CsvEvidence : std::uint8_t {
  none,
  doubtful,       ///< The lines have equally many fields, but there is no header.
  shape,          ///< It has a header, or is clearly a table that lacks one.
  table_columns,  ///< Its first row names columns of the table that it is imported into.
};

[[nodiscard]] CsvEvidence weigh_csv_evidence(const Sample& sample);

}  // namespace espalier::formats
