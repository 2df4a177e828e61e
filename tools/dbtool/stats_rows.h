#pragma once

#include <espalier/stats.h>

#include "formats/export/row_writer.h"

namespace espalier::dbtool {

/// Prints one row of exact figures for the file, and one for each tree and each column.
[[nodiscard]] Status print_stats_rows(const Stats& stats, std::uint32_t format,
                                      const formats::WriterOptions& options);

}  // namespace espalier::dbtool
