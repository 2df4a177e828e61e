// The interface of the input formats, and the table of them.
//
// An input format is one file, which defines an InputFormat and its Reader (reader.h), and one line
// in formats.def. Detection, dbtool's --input-format with its help, and the tests in
// tests/formats/input_format_test.cpp all work from that table.
//
// The format of an input is the first of these that applies:
//  1. the one that the user named, or pattern_format if the user gave a pattern;
//  2. the first in the table whose `detect` recognizes the content, unless what it recognizes is
//     in the cells of a CSV file (csv_evidence.h);
//  3. none, with an error, if the content is not text;
//  4. the first in the table that has the file's extension;
//  5. CSV, if the user gave one of its options or there is evidence for it (csv_evidence.h);
//  6. lines.
#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formats/readers/reader.h"

namespace espalier::formats {

struct Format;         // What was found out about one input; see format.h.
struct FormatOptions;  // What the user said about it; see format.h.

/// The start of an input, already decompressed.
struct Sample {
  std::string_view text{};      ///< Ends with a line end, if need be one that was added.
  std::size_t whole_lines = 0;  ///< The length of `text` without a line whose end was added.
  /// The first lines of `text` that are not blank, trimmed. A format is given from 1 to 40.
  std::vector<std::string_view> lines{};
  char newline = '\n';
  bool final = false;  ///< False if a pipe has paused, so that waiting may give a longer sample.
  bool encoding_known = false;
  bool follows_hole = false;  ///< The input starts with NULs, so its real start has been lost.
  std::string_view file_name{};
  /// Those of the table that the input goes into, if it exists.
  std::span<const Column> table_columns{};

  /// Whether at least a third of `lines` pass the test. Real logs have stray lines in them.
  [[nodiscard]] bool many_lines(bool (*test)(std::string_view line)) const;
};

struct InputFormat {
  /// What --input-format calls it.
  std::string_view name;
  /// Other names for it, as in "one|two".
  std::string_view aliases{};
  /// In lower case, as in ".one|.two". They also match before a further suffix, such as ".gz".
  std::string_view extensions{};

  /// Returns whether the content is in this format. An error refuses the input altogether, and
  /// should say what to do instead. Null if the content cannot show it.
  Result<bool> (*detect)(const Sample& sample) = nullptr;
  /// Runs once the format is chosen, to complete `format` with whatever the reader needs from the
  /// start of the input, such as a header. Returns false if the sample is too short to tell; it is
  /// then called again with a longer one and a fresh `format`. Null if there is nothing to do.
  Result<bool> (*prepare)(const Sample& sample, const FormatOptions& options,
                          Format& format) = nullptr;
  /// An input may be read several times, each time by a new reader.
  Result<std::unique_ptr<Reader>> (*make_reader)(const Format& format,
                                                 const FormatOptions& options) = nullptr;

  /// A few typical lines. The tests require that they are detected as this format, in a file with
  /// its first extension, and that they import with no reject.
  std::string_view example{};
  /// Whether this is a text log: its rows hold every byte of the input, for raw export.
  bool lossless = false;

  [[nodiscard]] bool has_name(std::string_view name_or_alias) const;
  [[nodiscard]] bool has_extension_of(std::string_view file_name) const;
};

// Declares NAME_format for each line of the table.
#define ESPALIER_INPUT_FORMAT(name) extern const InputFormat name##_format;
#include "formats/readers/formats.def"
#undef ESPALIER_INPUT_FORMAT

/// Reads lines by FormatOptions::pattern. It is not in the table, since only a pattern selects it.
extern const InputFormat pattern_format;

using InputFormats = std::span<const InputFormat* const>;

/// The table, in its order.
[[nodiscard]] InputFormats input_formats();
/// Returns null if no format in the table has this name or alias.
[[nodiscard]] const InputFormat* input_format_named(std::string_view name);
[[nodiscard]] bool is_text_log_format(std::string_view name);
/// Every name and alias, as in "csv|tsv".
[[nodiscard]] std::string input_format_names(InputFormats formats = input_formats());

}  // namespace espalier::formats
