// Finding the header among the first records of a CSV file.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "formats/readers/csv_splitter.h"

namespace espalier::formats {

/// A record of the sample that is not blank.
struct SampleRow {
  std::string_view text;
  std::vector<Cell> cells;
  bool follows_blank = false;
};
using SampleRows = std::span<const SampleRow>;

/// The well-formed records that start `text`, up to a few hundred.
[[nodiscard]] std::vector<SampleRow> sample_rows(std::string_view text, CsvSyntax syntax,
                                                 Arena& arena);

/// The commonest number of fields. `rows` is not empty.
[[nodiscard]] std::size_t usual_width(SampleRows rows);
/// The number of leading rows that are a title, and not the header.
[[nodiscard]] std::size_t title_rows(SampleRows rows);
/// Whether the rows are a table at all, and not prose or a log of some other kind.
[[nodiscard]] bool looks_like_table(SampleRows rows);
/// Whether the first row looks more like those below it than like their names.
[[nodiscard]] bool starts_with_data(SampleRows rows);

/// Whether some column has a word in the first row, and mostly numbers, times or addresses below.
[[nodiscard]] bool has_words_above_data(SampleRows rows);

/// Whether this is a header of the Event Viewer of Windows, which writes each event's message after
/// the last column that it names.
[[nodiscard]] bool leaves_message_unnamed(const SampleRow& header);

}  // namespace espalier::formats
