// dbtool's output. Data goes to standard output and messages go to standard error.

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
/// Whether standard output is a terminal, and the environment does not ask for plain text.
[[nodiscard]] bool output_takes_colour();
/// Chooses the output format from --format, --no-header and whether standard output is a terminal.
[[nodiscard]] formats::WriterOptions writer_options(const Arguments& arguments);
/// Fails as wrong usage if --format or --no-header is given together with `what`, which prints no
/// rows.
[[nodiscard]] Outcome refuse_row_options(const Arguments& arguments, std::string_view what);
[[nodiscard]] formats::RowWriter row_output(std::vector<std::string> column_names,
                                            const formats::WriterOptions& options);

/// Writes the bytes to standard output as they are, unbuffered.
[[nodiscard]] Status print(std::string_view bytes);
/// Writes one line to standard error, with control characters escaped.
void say(std::string_view message);

/// Formats a size in powers of 1000, as in "512 B", "1.25 MB" or "36.0 GB".
[[nodiscard]] std::string readable_bytes(std::uint64_t bytes);
/// Formats a count with separators, as in "6,400,000".
[[nodiscard]] std::string readable_count(std::uint64_t count);
/// Formats a count with its noun, as in "1 row" or "6,400,000 rows".
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun);

}  // namespace espalier::dbtool
