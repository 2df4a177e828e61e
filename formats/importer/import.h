// Imports files into a table. docs/import.md describes the behaviour.
//
// Each source is read from its start three times: to detect its format and find how much of
// it the history already knows; a little way, to choose types; and to load what is new.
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

/// Every line of the input is counted in exactly one of the first five.
struct ImportCounts {
  std::uint64_t rows = 0;
  std::uint64_t rejects = 0;
  std::uint64_t skipped = 0;    ///< Titles, headers, directives and blank lines.
  std::uint64_t continued = 0;  ///< The second and later lines of a record.
  std::uint64_t known = 0;      ///< Imported before.
  std::uint64_t replaced = 0;   ///< Earlier rows and rejects that proved to be half-written.
  std::uint64_t recovered = 0;  ///< Those of `rows` that earlier options had rejected.
  std::uint64_t bytes = 0;      ///< Of the new text, once decompressed and decoded.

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
  /// For the start of a pipe, while it is compared with what was imported before.
  std::filesystem::path spool_folder{};
  /// Polled from more than one thread. What was read before it returned true is committed.
  std::function<bool()> stop{};
  /// These two are called on the caller's thread. `bytes` are those of the files as they are.
  std::function<void(std::uint64_t bytes, std::uint64_t rows)> on_progress{};
  std::function<void(const std::string&)> on_note{};

  std::size_t window_bytes = usual_window_bytes;
  std::uint64_t survey_bytes = std::uint64_t{2} << 20;
  std::uint64_t commit_bytes = std::uint64_t{64} << 20;
};

struct ImportReport {
  ImportCounts counts;             ///< Of what is committed.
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
