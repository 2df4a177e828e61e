// Imports files into a table. docs/import.md and docs/text-logs.md describe the behaviour.
//
// A *source* is one file or pipe. It is read from its start several times:
//  1. to detect its format, and to find how much of it was imported before (recognition.h);
//  2. for a text log whose times have no year, to count its New Years (text_log/log_clock.h);
//  3. a little way, to choose the types of its columns (the *survey*);
//  4. if the options have changed since an earlier import, to try its rejects again;
//  5. to store what is new (source_loader.h).
// source_reader.h makes the passes before the last.
// A pipe can be read again because its bytes are set aside until the last pass begins.
#pragma once

#include <espalier/database.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "formats/readers/format.h"
#include "formats/typing/schema_inference.h"

namespace espalier::formats {

/// Every line of the input is counted in exactly one of the first five fields.
struct ImportCounts {
  std::uint64_t rows = 0;
  std::uint64_t rejects = 0;
  std::uint64_t skipped = 0;           ///< Titles, headers, directives and blank lines.
  std::uint64_t continued = 0;         ///< The second and later lines of a record.
  std::uint64_t known = 0;             ///< Imported before.
  std::uint64_t replaced = 0;          ///< Earlier rows and rejects that proved to be half-written.
  std::uint64_t replaced_rejects = 0;  ///< Those of `replaced` that were rejects.
  std::uint64_t recovered = 0;         ///< Those of `rows` that earlier options had rejected.
  std::uint64_t bytes = 0;             ///< Of the new text, once decompressed and decoded.

  ImportCounts& operator+=(const ImportCounts& other);
};

struct ImportOptions {
  std::string table;
  FormatOptions format{};
  TypingOptions typing{};
  bool strict = false;
  bool again = false;
  /// If one of these files is binary or cannot be opened, it gets a note and is no failure.
  std::set<std::filesystem::path> optional_files{};
  /// Whether it is a failure if the table does not exist afterwards.
  bool needs_table = true;
  /// Where the start of a pipe is set aside while it is compared with what was imported before.
  std::filesystem::path spool_folder{};
  /// Asks the import to stop, by returning true. More than one thread polls it. What was read
  /// before then is committed.
  std::function<bool()> stop{};
  /// These two are called on the caller's thread. `bytes` counts the files as they are on disk,
  /// before decompression.
  std::function<void(std::uint64_t bytes, std::uint64_t rows)> on_progress{};
  std::function<void(const std::string&)> on_note{};

  // The size of a batch, of the survey, and of the most text in one transaction. Tests lower them.
  std::size_t window_bytes = usual_window_bytes;
  std::uint64_t survey_bytes = std::uint64_t{2} << 20;
  std::uint64_t commit_bytes = std::uint64_t{64} << 20;
};

struct ImportReport {
  ImportCounts counts;             ///< Counts only what was committed.
  std::vector<Error> failures;     ///< One for each file that could not be read to its end.
  bool has_table_formats = false;  ///< Some input was stored as values, without its exact bytes.
};

/// A hash of the options that decide which lines are rejects. It is zero if none of them is given.
[[nodiscard]] std::uint64_t hash_of_reading_options(const ImportOptions& options);

/// Fails on options that no file could be read with.
[[nodiscard]] Status check_import_options(const ImportOptions& options);

/// The path "-" is standard input. A file that fails does not stop the others, unless the import
/// is strict. What the report counts is durable. Nobody else may append to the table meanwhile.
[[nodiscard]] Result<ImportReport> import_files(Database& db,
                                                std::span<const std::filesystem::path> files,
                                                const ImportOptions& options);

}  // namespace espalier::formats
