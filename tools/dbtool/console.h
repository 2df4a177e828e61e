// Data goes to standard output, and messages to standard error.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "formats/export/row_writer.h"
#include "tools/dbtool/command.h"

namespace espalier::dbtool {

inline constexpr Parameter format_parameter{.name = "--format",
                                            .help = "Default: a table on a terminal, CSV in a pipe",
                                            .choices = "csv|tsv|jsonl|table"};
inline constexpr Parameter no_header_parameter{"--no-header", "Leave out the names of the columns"};

[[nodiscard]] bool output_is_terminal();
/// As --format, --no-header and the kind of standard output ask.
[[nodiscard]] formats::WriterOptions writer_options(const Arguments& arguments);
/// Wrong usage if either is given beside `what`, which writes no rows.
[[nodiscard]] Outcome refuse_row_options(const Arguments& arguments, std::string_view what);
[[nodiscard]] formats::RowWriter row_output(std::vector<std::string> column_names,
                                            const formats::WriterOptions& options);

/// Writes the bytes to standard output as they are, unbuffered.
[[nodiscard]] Status print(std::string_view bytes);
/// Writes one line to standard error, with control characters escaped.
void say(std::string_view message);

/// "512 B", "1.25 MB", "36.0 GB": powers of 1000.
[[nodiscard]] std::string readable_bytes(std::uint64_t bytes);
/// "6,400,000".
[[nodiscard]] std::string readable_count(std::uint64_t count);
/// "1 row", "6,400,000 rows".
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun);

}  // namespace espalier::dbtool
