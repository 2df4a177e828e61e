// Decides whether an input that nothing else claims is CSV. A comma proves nothing, since most logs
// have some, so it takes the columns of an existing table or a header that the rows agree with.
// It also tells a log from a CSV file that has log lines in its cells.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "formats/readers/format.h"

namespace espalier::formats {

enum class CsvEvidence : std::uint8_t {
  none,
  doubtful,       ///< The lines have equally many fields, but there is no header.
  shape,          ///< It has a header, or is clearly a table that lacks one.
  table_columns,  ///< Its first row names columns of the table that it is imported into.
};

[[nodiscard]] CsvEvidence weigh_csv_evidence(const Sample& sample);

/// Whether the first line is plainly a header, and the rows or the existing table agree with it. No
/// log starts so, whatever the rows look like.
[[nodiscard]] bool has_plain_csv_header(const Sample& sample);

/// The start of the sample without the lines that begin inside a quoted cell. Gives nothing if
/// there are none, or if nothing suggests CSV. `labelled` says that the file's name or an option
/// does.
[[nodiscard]] std::optional<std::string> without_lines_in_cells(const Sample& sample,
                                                                const FormatOptions& options,
                                                                bool labelled);

}  // namespace espalier::formats
