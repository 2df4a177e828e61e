// The passes over one source that come before its rows are stored; import.h lists them. An import
// and a follower both call these functions, in the order in which they are declared.
#pragma once

#include <optional>
#include <string>

#include "formats/importer/source_loader.h"

namespace espalier::formats {

class SourceReader {
 public:
  /// `options` and `source` must outlive the reader. `file` is the source's path, or "-".
  SourceReader(const ImportOptions& options, std::string file, Source& source, Notify notify);

  /// Gives nothing if the source is empty, or ends within its header or first line.
  [[nodiscard]] Result<std::optional<Format>> detect(Transaction& txn);
  /// Whether detect() failed because the source is not text.
  [[nodiscard]] bool is_not_text() const { return is_not_text_; }
  /// The number of lines in a source for which detect() gave nothing.
  [[nodiscard]] std::uint64_t lines_seen() const;

  /// Finds how much of the source was imported before.
  [[nodiscard]] Result<Recognition> recognise(Transaction& txn, const ImportHistory& history,
                                              const Format& format);
  /// Gives the number of its lines if the source is a copy of a log that a follower has read
  /// further than the copy goes.
  [[nodiscard]] Result<std::optional<std::uint64_t>> recognise_copy(Transaction& txn,
                                                                    const ImportHistory& history,
                                                                    const Format& format,
                                                                    const Recognition& recognition);
  /// Whether lines that were imported before may have been rejected for options that have changed.
  [[nodiscard]] Result<bool> has_rejects_to_retry(Transaction& txn, const Format& format,
                                                  const Recognition& recognition) const;
  /// Completes the format and the recognition for a source that has something to store.
  [[nodiscard]] Status prepare(Transaction& txn, const ImportHistory& history, Format& format,
                               Recognition& recognition);
  /// Shows type inference the first `bytes` of the source, and more for as long as some column can
  /// be read in two ways, as 01/02/2024 can.
  [[nodiscard]] Status survey(const Format& format, SchemaInference& inference,
                              const TableBinding& binding, std::uint64_t bytes) const;
  /// Reads the text that was imported before, and stores each rejected line that can now be read.
  [[nodiscard]] Status retry_rejects(Transaction& txn, const Format& format,
                                     SourceLoader& loader) const;
  [[nodiscard]] Result<RecordStream> open_records(const Format& format, Position from) const;

 private:
  [[nodiscard]] Result<TextWindow> open_window() const;
  [[nodiscard]] Result<Schema> table_schema(Transaction& txn) const;
  [[nodiscard]] Status reconcile_formats(Transaction& txn, const ImportHistory& history,
                                         Format& format, Recognition& recognition);
  [[nodiscard]] Status drop_table_of_tail(Transaction& txn, const ImportHistory& history,
                                          Recognition& recognition) const;
  [[nodiscard]] TimeOptions time_options(const LogStyle& style, Recognition& recognition) const;
  [[nodiscard]] Status prepare_text_log(Format& format, Recognition& recognition) const;

  const ImportOptions& options_;
  std::string file_;
  Source& source_;
  Notify notify_;
  Holes holes_ = Holes::shorten;
  std::optional<TextWindow> window_;  // From detect() to recognise().
  bool is_not_text_ = false;
};

/// Tells of the rows in a batch whose bytes were not UTF-8.
void note_stray_bytes(const Records& records, const Notify& notify);

}  // namespace espalier::formats
