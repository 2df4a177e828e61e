#include "formats/importer/import.h"

#include <set>

#include "formats/importer/source_loader.h"
#include "formats/result.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// The most of a pipe that is set aside in the hope of settling a doubt.
constexpr std::uint64_t most_surveyed_of_pipe = std::uint64_t{64} << 20;

class Importer {
 public:
  Importer(Database& db, const ImportOptions& options)
      : options_(options), transaction_(db, options.strict) {}

  Result<ImportReport> run(std::span<const std::filesystem::path> files) {
    for (const std::filesystem::path& path : files) {
      file_ = path.native();
      committed_ = {};
      const Status imported = import_file(path);
      report_.counts += committed_;
      if (imported) continue;
      transaction_.roll_back();
      report_.failures.emplace_back(imported.error().code(),
                                    about_file(imported.error().message()));
      if (options_.strict) report_.counts = {};
      if (options_.strict || (options_.stop && options_.stop())) break;
    }
    if (report_.failures.empty() && !transaction_.get().open_table(options_.table)) {
      transaction_.roll_back();
      report_.failures.emplace_back(ErrorCode::invalid_argument,
                                    "there is nothing to import: the input has no rows");
    }
    const Status durable = transaction_.commit_all();
    if (!durable && report_.failures.empty()) return std::unexpected(durable.error());
    if (!durable) report_.failures.push_back(durable.error());
    return std::move(report_);
  }

 private:
  [[nodiscard]] std::string about_file(std::string_view message) const {
    return fmt::format("{}: {}", file_ == "-" ? "standard input" : printable(file_), message);
  }

  /// Says each thing once, however many files it is true of.
  void note(const std::string& message) {
    if (options_.on_note && noted_.insert(message).second) options_.on_note(about_file(message));
  }

  Result<TextWindow> open_window(Source& source) const {
    return TextWindow::open(source, options_.format.encoding, options_.window_bytes);
  }

  Status import_file(const std::filesystem::path& path) {
    const std::unique_ptr<Source> source =
        TRY(Source::open(path, options_.spool_folder, options_.stop));
    Status imported = import_source(*source);
    bytes_before_ += source->size().value_or(source->position());
    return imported;
  }

  Status import_source(Source& source) {
    std::optional<TextWindow> window = TRY(open_window(source));
    const std::optional<Format> format = TRY(detect_format(*window, file_, options_.format));
    if (!format) {
      note("it is empty, or ends within its header");
      committed_.skipped = lines_in(window->text());
      return {};
    }
    const ImportHistory history = TRY(ImportHistory::open(transaction_.get(), options_.table));
    const Recognition recognition = options_.again
                                        ? Recognition{fingerprint_of(window->text())}
                                        : TRY(recognise(*window, history, transaction_.get()));
    window.reset();
    if (recognition.nothing_new) {
      committed_.known = recognition.mark->lines;
      return {};
    }
    if (recognition.same_head) {
      note(
          "it starts like a file imported before, but is shorter or differs further on, so all of "
          "it is new");
    }
    for (const std::string& message : format->notes) note(message);
    return load(source, *format, history, recognition);
  }

  static std::uint64_t lines_in(std::string_view text) {
    std::uint64_t lines = 0;
    for (; !text.empty(); ++lines) std::ignore = take_line(text, '\n');
    return lines;
  }

  /// One source on its way into the table.
  struct Job {
    Source& source;
    const Format& format;
    SchemaInference& inference;
    TableBinding& binding;
    SourceLoader& loader;
  };

  Result<RecordStream> open_records(const Job& job, Position from) const {
    return RecordStream::open(TRY(open_window(job.source)), job.format, options_.format, from);
  }

  /// Reads so many bytes for their types, and on for as long as two readings fit.
  Status survey(const Job& job, std::uint64_t bytes) const {
    RecordStream stream = TRY(open_records(job, {}));
    RecordBatch batch;
    // An error is left for the pass that loads, which first stores all that comes before it.
    while (stream.next(batch).value_or(false)) {
      if (batch.paused && batch.in_tail) break;
      job.inference.observe(batch);
      if (batch.paused || (job.source.is_pipe() && batch.end >= most_surveyed_of_pipe)) break;
      if (batch.end >= bytes && !job.binding.has_doubts()) break;
    }
    return {};
  }

  /// Returns false if it stopped, as it may, because widening has respelled what was loaded.
  Result<bool> load_batches(const Job& job, bool may_stop) {
    job.source.begin_last_pass();
    ReadAhead batches(TRY(open_records(job, job.loader.start())), job.source);
    while (true) {
      const Result<TypedBatch*> batch = batches.next();
      if (!batch) {
        if (job.loader.rows() > 0) TRY(job.loader.finish());
        return std::unexpected(batch.error());
      }
      if (*batch == nullptr) return true;
      note_encoding((*batch)->input.records);
      TRY(job.loader.load(**batch));
      if (may_stop && job.binding.has_respelled()) return false;
      batches.convert_by(job.binding.plan());
      if (options_.on_progress) {
        options_.on_progress(bytes_before_ + job.source.position(),
                             report_.counts.rows + job.loader.rows());
      }
    }
  }

  Status load(Source& source, const Format& format, const ImportHistory& history,
              const Recognition& recognition) {
    SchemaInference inference(options_.typing);
    TableBinding binding =
        TRY(TableBinding::open(transaction_.get(), options_.table, options_.typing, inference,
                               history, [this](const std::string& message) { note(message); }));
    SourceLoader loader({options_, file_, transaction_, history, inference, binding, committed_},
                        format, recognition);
    const Job job{source, format, inference, binding, loader};
    TRY(survey(job, options_.survey_bytes));
    if (!TRY(load_batches(job, !source.is_pipe()))) {
      // A file can give its own spellings again. Surveying all of it makes this the only time.
      TRY(survey(job, UINT64_MAX));
      TRY(loader.start_over());
      binding.reconsider();
      std::ignore = TRY(load_batches(job, false));
    }
    if (!binding.table() && format.dialect.layout) TRY(create_from_header(format, binding));
    return loader.finish();
  }

  Status create_from_header(const Format& format, TableBinding& binding) {
    TypedBatch empty;
    empty.input.records.set_layout(format.dialect.layout);
    std::ignore = TRY(binding.fit(transaction_.get(), empty));
    return {};
  }

  void note_encoding(const Records& records) {
    if (records.converted() > 0) {
      note("text that is not UTF-8 was read as Windows-1252; --encoding names another code page");
    }
    if (records.undecoded() > 0) {
      note("bytes that are not UTF-8 were kept as they are; if they are text, name its --encoding");
    }
  }

  const ImportOptions& options_;
  ImportTransaction transaction_;
  ImportReport report_;
  std::set<std::string> noted_;
  std::uint64_t bytes_before_ = 0;
  // Of the file in hand.
  std::string file_;
  ImportCounts committed_;
};

}  // namespace

ImportCounts& ImportCounts::operator+=(const ImportCounts& other) {
  rows += other.rows;
  rejects += other.rejects;
  skipped += other.skipped;
  continued += other.continued;
  known += other.known;
  replaced += other.replaced;
  bytes += other.bytes;
  return *this;
}

Status check_import_options(const ImportOptions& options) {
  const FormatOptions& format = options.format;
  if (options.table.empty() || options.table == history_tree_name) {
    return fail(ErrorCode::invalid_argument, "a table cannot be named {}", excerpt(options.table));
  }
  if (format.pattern.empty() && format.multiline)
    return fail(ErrorCode::invalid_argument, "--multiline needs a --pattern");
  if (!format.pattern.empty() && format.format) {
    return fail(ErrorCode::invalid_argument, "give --pattern or --input-format, not both");
  }
  if (const char delimiter = format.delimiter.value_or(',');
      delimiter == '"' || is_line_end(delimiter) || !is_ascii(delimiter)) {
    return fail(ErrorCode::invalid_argument,
                "the delimiter must be ASCII, and no quote or line end");
  }
  if (!format.pattern.empty()) std::ignore = TRY(make_pattern_reader(format.pattern, false, '\n'));
  return check_encoding_name(format.encoding);
}

Result<ImportReport> import_files(Database& db, std::span<const std::filesystem::path> files,
                                  const ImportOptions& options) {
  TRY(check_import_options(options));
  return Importer(db, options).run(files);
}

}  // namespace espalier::formats
