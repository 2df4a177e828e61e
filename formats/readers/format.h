// Detects the format of an input from its first lines, by the rules in input_format.h.
#pragma once

#include <espalier/error.h>

#include <any>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/input/text_window.h"
#include "formats/readers/csv_reader.h"
#include "formats/readers/input_format.h"
#include "formats/text_log/log_style.h"

namespace espalier::formats {

/// What the user said about the input. Whatever is left out is detected.
struct FormatOptions {
  const InputFormat* format = nullptr;
  std::string pattern{};
  bool multiline = false;
  std::optional<char> delimiter{};
  std::optional<bool> header{};
  std::optional<std::uint64_t> skip_lines{};  ///< Above the header of a CSV file.
  std::string encoding{};
  TimeOptions times{};

  /// The encoding to open the input with. A text log that is asked for by name is not decoded
  /// unless the user says how, so that it takes any bytes at all.
  [[nodiscard]] std::string encoding_to_read() const;
};

/// What becomes of bytes that are not UTF-8.
enum class StrayBytes : std::uint8_t { keep, keep_and_count, convert_if_plausible, convert };

/// All that is needed to read one input.
struct Format {
  const InputFormat* kind = &csv_format;
  char newline = '\n';
  StrayBytes stray_bytes = StrayBytes::convert_if_plausible;
  CsvDialect dialect{};  ///< Only for CSV and TSV.
  LogStyle log_style{};  ///< Only for text logs.
  /// As in DecodedStream.
  std::string encoding{};
  bool had_byte_order_mark = false;
  /// The header and all above it, which a reader is not given.
  std::uint64_t preamble_bytes = 0;
  std::uint64_t preamble_lines = 0;
  std::vector<std::string> notes{};  ///< Judgements that the user should hear of.
  std::any details{};  ///< Whatever else the format's `prepare` has to tell its `make_reader`.
  // The importer sets these two once the format is known.
  std::vector<std::string> table_columns{};  ///< The names of the columns that the table has.
  std::vector<std::string> nulls{};          ///< Further spellings of NULL.
};

/// Fills the window as far as needed, and consumes nothing. Gives nothing if the input is blank or
/// ends within its header. The file's name and the columns of the table that it goes into are
/// hints.
[[nodiscard]] Result<std::optional<Format>> detect_format(
    TextWindow& window, std::string_view file_name, const FormatOptions& options,
    std::span<const Column> table_columns = {});

/// Whether the start of an input has too many control characters to be text.
[[nodiscard]] bool is_binary(std::string_view text);

[[nodiscard]] Result<std::unique_ptr<Reader>> make_reader(const Format& format,
                                                          const FormatOptions& options);

/// The error for a record, starting on this line, that is longer than longest_record.
[[nodiscard]] std::unexpected<Error> record_too_long(std::uint64_t line);

}  // namespace espalier::formats
