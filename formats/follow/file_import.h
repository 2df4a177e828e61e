// Imports one open file in steps, each of which commits, while the file grows.
//
// The import history alone decides what is new, so a follower that is killed needs nothing else. To
// save reading a large file from its start at every step, the open stream of records is kept from
// one step to the next. It is given up whenever it might disagree with the history: after an error,
// when the file has been rewritten, or when another import has read on from its mark, as that of a
// copy of the file does. Nothing that is kept refers to the database, which may be closed and
// opened again between steps.
#pragma once

#include <espalier/database.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "formats/importer/source_reader.h"

namespace espalier::formats {

class FileImport {
 public:
  enum class Progress : std::uint8_t {
    done,          ///< All that the file had is stored.
    unended_line,  ///< All is stored but some text that waits for more, or for a step that `ends`.
    more,          ///< The time for one step ran out.
    rewritten,     ///< The file was truncated or overwritten. The next step starts at its top.
  };

  struct Step {
    Database& database;
    const ImportOptions& options;  ///< The same at every step, and alive between them.
    const Descriptor& file;
    const std::string& path;  ///< The file's latest name.
    /// Takes the file to be complete, so that a last line is stored even if it has no line end.
    bool ends;
    const Notify& notify;
    ImportReport& report;  ///< What the step commits is added to it.
  };

  /// After an error, the next step starts again from what was committed.
  [[nodiscard]] Result<Progress> advance(const Step& step);

  /// Whether it holds a stream, with a descriptor and about a megabyte of memory.
  [[nodiscard]] bool has_stream() const { return stream_ != nullptr; }
  void drop_stream() { stream_.reset(); }

 private:
  struct Stream {
    std::unique_ptr<Source> source;
    SchemaInference inference;
    Format format{};
    std::optional<RecordStream> records{};
    bool has_seen_enough = false;  // For detection, which would now find the same format again.
    std::chrono::seconds written_at{};  // The file's time when the stream was opened.
  };

  [[nodiscard]] Result<Progress> try_advance(const Step& step);
  [[nodiscard]] Result<bool> resume(const Step& step);
  [[nodiscard]] Result<bool> start(const Step& step, ImportTransaction& transaction,
                                   const ImportHistory& history);
  [[nodiscard]] Status open_records(const Step& step, ImportTransaction& transaction,
                                    const ImportHistory& history, const SourceReader& reader);
  [[nodiscard]] Result<Progress> load(const Step& step, ImportTransaction& transaction,
                                      const ImportHistory& history);
  [[nodiscard]] Result<Progress> load_batches(SourceLoader& loader, const Notify& notify);
  [[nodiscard]] Result<TableBinding> bind(const Step& step, Transaction& txn,
                                          const ImportHistory& history);

  std::unique_ptr<Stream> stream_;
  Recognition recognition_;  // Its mark is the one from which the next step reads on.
};

}  // namespace espalier::formats
