// What the fuzz targets for the readers share.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <optional>
#include <source_location>
#include <string>
#include <vector>

#include "formats/readers/record_stream.h"

namespace espalier::formats {

inline void require(bool holds, std::source_location where = std::source_location::current()) {
  if (holds) return;
  std::fprintf(stderr, "%s:%u: does not hold\n", where.file_name(), where.line());
  std::abort();
}

using OwnedCell = std::optional<std::string>;
using OwnedRow = std::vector<OwnedCell>;

inline OwnedRow owned_row(const Records& records, std::size_t row) {
  OwnedRow cells;
  for (std::size_t field = 0; field < records.layout()->fields.size(); ++field) {
    const Cell cell = records.column(field)[row];
    cells.push_back(is_null(cell) ? OwnedCell{} : std::string(cell));
  }
  return cells;
}

inline std::optional<Format> format_of(Source& source, const FormatOptions& options) {
  Result<TextWindow> window = TextWindow::open(source, options.encoding, 1U << 16U);
  if (!window) return std::nullopt;
  return detect_format(*window, "", options).value_or(std::nullopt);
}

/// Calls visit() with each batch. Returns whether the input was read to its end.
template <class Visit>
bool for_each_batch(Source& source, const Format& format, const FormatOptions& options,
                    std::size_t window_bytes, Visit visit) {
  Result<RecordStream> stream = RecordStream::open(
      TextWindow::open(source, options.encoding, window_bytes).value(), format, options);
  if (!stream) return false;
  static RecordBatch batch;  // Allocating its cells anew would be most of each run.
  while (true) {
    const Result<bool> more = stream->next(batch);
    if (!more || !*more) return more.has_value();
    visit(batch);
  }
}

}  // namespace espalier::formats
