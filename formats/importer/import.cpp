#include "formats/importer/import.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <set>

#include "formats/importer/source_loader.h"
#include "formats/result.h"
#include "formats/text_log/line_layout.h"
#include "formats/text_log/log_clock.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// How much of a pipe may be set aside in search of a value that settles an ambiguous column.
constexpr std::uint64_t most_surveyed_of_pipe = std::uint64_t{64} << 20;

/// When the file was last written, or the present time if it is a pipe.
Timestamp time_of_writing(const std::string& file) {
  struct stat status{};
  const int failed = file == "-" ? ::fstat(STDIN_FILENO, &status) : ::stat(file.c_str(), &status);
  if (failed == 0 && S_ISREG(status.st_mode))
    return Timestamp(std::chrono::seconds(status.st_mtime));
  return std::chrono::floor<std::chrono::microseconds>(std::chrono::system_clock::now());
}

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
    if (options_.needs_table && report_.failures.empty() &&
        !transaction_.get().open_table(options_.table)) {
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

  /// Gives each note once, however many files it is true of.
  void note(const std::string& message) {
    if (options_.on_note && noted_.insert(message).second) options_.on_note(about_file(message));
  }

  Result<TextWindow> open_window(Source& source) const {
    return TextWindow::open(source, options_.format.encoding_to_read(), options_.window_bytes,
                            holes_);
  }

  /// Makes a note of the error if the file in hand is optional, and otherwise fails with it.
  Status pass_over_file(const Error& error) const {
    if (options_.strict || !options_.optional_files.contains(file_)) return std::unexpected(error);
    if (options_.on_note) options_.on_note(about_file("passed over: " + error.message()));
    return {};
  }

  Status import_file(const std::filesystem::path& path) {
    const Result<std::unique_ptr<Source>> source =
        Source::open(path, options_.spool_folder, options_.stop);
    if (!source) return pass_over_file(source.error());
    Status imported = import_source(**source);
    bytes_before_ += (*source)->size().value_or((*source)->position());
    return imported;
  }

  /// Empty if there is no table yet.
  Result<Schema> table_schema() {
    const Result<Table> table = transaction_.get().open_table(options_.table);
    if (!table && table.error().code() == ErrorCode::not_found) return Schema{};
    return TRY(table).schema(transaction_.get());
  }

  Status import_source(Source& source) {
    const InputFormat* const named = options_.format.format;
    holes_ = named != nullptr && named->lossless ? Holes::keep : Holes::shorten;
    Result<TextWindow> opened = open_window(source);
    if (!opened && opened.error().code() == ErrorCode::unsupported_format) {
      return pass_over_file(opened.error());
    }
    std::optional<TextWindow> window = TRY(std::move(opened));
    const Schema schema = TRY(table_schema());
    Result<std::optional<Format>> detected =
        detect_format(*window, file_, options_.format, schema.columns);
    if (!detected && is_binary(window->text())) return pass_over_file(detected.error());
    std::optional<Format> format = TRY(std::move(detected));
    if (!format) {
      note("it is empty, or ends within its header or first line");
      committed_.skipped = lines_in(window->text());
      return {};
    }
    if (format->kind->lossless && std::exchange(holes_, Holes::keep) != Holes::keep) {
      window = TRY(open_window(source));
      TRY(window->fill());
    }
    const ImportHistory history = TRY(ImportHistory::open(transaction_.get(), options_.table));
    Recognition recognition =
        options_.again
            ? Recognition{fingerprint_of(window->text())}
            : TRY(recognise(*window, history, transaction_.get(), format->kind->lossless));
    window.reset();
    note_recognition(recognition);
    if (recognition.nothing_new && !TRY(has_rejects_to_retry(*format, recognition))) {
      committed_.known = recognition.mark->lines;
      return {};
    }
    TRY(reconcile_formats(source, history, *format, recognition));
    if (format->kind->lossless) TRY(prepare_text_log(source, *format, recognition));
    note_format(*format);
    return load(source, *format, history, recognition);
  }

  void note_recognition(const Recognition& recognition) {
    if (recognition.same_head) {
      note(
          "it starts like a file imported before, but is shorter or differs further on, so all of "
          "it is new");
    }
    const InputFormat* const named = options_.format.format;
    if (recognition.mark && named != nullptr && named->lossless &&
        !is_text_log_format(recognition.mark->format)) {
      note("it is already in this table as values; to keep its bytes, give another --table");
    }
  }

  void note_format(const Format& format) {
    for (const std::string& message : format.notes) note(message);
    report_.has_table_formats = report_.has_table_formats || !format.kind->lossless;
    const InputFormat* const kind = format.kind == &tsv_format ? &csv_format : format.kind;
    if (first_format_ == nullptr) first_format_ = kind;
    if (kind == first_format_) return;
    note(fmt::format(
        "its format is {}, but that of an earlier file is {}; --split gives each family "
        "of files a table of its own",
        kind->name, first_format_->name));
  }

  /// Deals with a source that was read as a text log, and has grown to look like something else.
  Status reconcile_formats(Source& source, const ImportHistory& history, Format& format,
                           Recognition& recognition) {
    if (!recognition.mark || format.kind->lossless ||
        !is_text_log_format(recognition.mark->format)) {
      return {};
    }
    // Only a part of its first line was there, which was too little to go by.
    if (recognition.mark->resume.offset == 0 && recognition.mark->lines <= 1) {
      return drop_table_of_tail(history, recognition);
    }
    if (options_.format.format != nullptr || !options_.format.pattern.empty()) return {};
    FormatOptions as_before = options_.format;
    as_before.format = input_format_named(recognition.mark->format);
    TextWindow window = TRY(open_window(source));
    format = TRY(detect_format(window, file_, as_before)).value_or(format);
    if (format.kind->lossless) holes_ = Holes::keep;
    return {};
  }

  /// Drops the table if import made it for nothing but the tail that is about to be replaced, so
  /// that it does not keep the columns of a text log.
  Status drop_table_of_tail(const ImportHistory& history, Recognition& recognition) {
    Transaction& txn = transaction_.get();
    const Schema schema = TRY(table_schema());
    const bool untouched =
        schema.indexes.empty() && std::ranges::all_of(schema.columns, [](const Column& column) {
          return std::ranges::count(log_field_names, column.name) > 0;
        });
    const std::vector<Mark> marks = TRY(history.all_marks(txn));
    const bool only_tails =
        std::ranges::all_of(marks, [](const Mark& mark) { return mark.resume.offset == 0; });
    const std::optional<RowRange> tail = recognition.mark->tail_rows;
    if (!untouched || !only_tails || !tail) return {};
    Scan scan = TRY(TRY(txn.open_table(options_.table)).scan(txn, {.ids_only = true}));
    while (const std::optional<Batch> batch = TRY(scan.next())) {
      if (batch->ids.front() < tail->first || batch->ids.back() > tail->last) return {};
    }
    recognition = {recognition.fingerprint};
    return drop_with_imports(txn, options_.table);
  }

  Status prepare_text_log(Source& source, Format& format, Recognition& recognition) {
    LogStyle& style = format.log_style;
    TextWindow window = TRY(open_window(source));
    survey_calendar(window, format.newline, time_of_writing(file_),
                    source.is_pipe() ? most_surveyed_of_pipe : UINT64_MAX, options_.format.times,
                    style);
    if (!style.rivals.empty()) {
      note(fmt::format(
          "its dates fit more than one order, and were read as {}; --date-order overrides this",
          style.spelling->date_order));
    }
    if (!format.encoding.empty() && !is_layout_encoding(format.encoding)) {
      note(fmt::format("raw export gives it back in UTF-8, not in {}", printable(format.encoding)));
    }
    // The last record was a tail only because a further line might have continued it.
    const std::string_view around = recognition.around_mark;
    if (recognition.mark && around.starts_with(format.newline) &&
        TRY(make_reader(format, options_.format))->starts_record(around.substr(1))) {
      Mark& mark = *recognition.mark;
      mark.resume = {mark.end, mark.lines};
      mark.tail_rows = mark.tail_rejects = std::nullopt;
    }
    return {};
  }

  /// Whether lines that were imported before may have been rejected for options that have changed.
  Result<bool> has_rejects_to_retry(const Format& format, const Recognition& recognition) {
    if (!recognition.mark || format.kind->lossless ||
        recognition.mark->options == hash_of_reading_options(options_)) {
      return false;
    }
    const Result<Table> rejects = transaction_.get().open_table(rejects_table_name(options_.table));
    if (!rejects && rejects.error().code() == ErrorCode::not_found) return false;
    return TRY(TRY(rejects).estimate_rows(transaction_.get())) > 0;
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

  /// Shows type inference the first `bytes` of the source, and more for as long as some column can
  /// be read in two ways, as 01/02/2024 can.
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

  /// Reads the text that was imported before, and stores each rejected line that can now be read.
  Status retry_rejects(const Job& job) {
    for (std::optional<RowId> first = 1; first;) {
      const RejectIndex rejects = TRY(
          RejectIndex::load(transaction_.get(), options_.table, job.loader.start().lines, *first));
      first = rejects.next_row();
      if (rejects.empty()) continue;
      RecordStream stream = TRY(open_records(job, {}));
      TypedBatch batch;
      while (TRY(stream.next(batch.input))) {
        TRY(job.loader.retry(batch, rejects));
        if (batch.input.paused || batch.input.settled.lines >= rejects.last_line()) break;
      }
    }
    return job.loader.finish_retries();
  }

  /// With `may_stop`, it stops and returns false once a column is widened to text, because the rows
  /// stored so far may then be spelled otherwise than in the source: 1.1 for 1.10.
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

  Status load(Source& source, Format format, const ImportHistory& history,
              const Recognition& recognition) {
    SchemaInference inference(options_.typing);
    const Notify notify = [this](const std::string& message) { note(message); };
    TableBinding binding = TRY(TableBinding::open(transaction_.get(), options_.table,
                                                  options_.typing, inference, history, notify));
    for (const Column& column : binding.columns()) format.table_columns.push_back(column.name);
    if (!format.kind->lossless) format.nulls = options_.typing.nulls;
    binding.set_zone(options_.format.times.zone.get());
    SourceLoader loader({options_, file_, transaction_, history, inference, binding, committed_,
                         notify, source.is_pipe()},
                        format, recognition);
    const Job job{source, format, inference, binding, loader};
    // A text log declares its types, so there is nothing to learn unless a schema overrides them.
    if (!format.kind->lossless || options_.typing.schema) TRY(survey(job, options_.survey_bytes));
    if (TRY(has_rejects_to_retry(format, recognition))) TRY(retry_rejects(job));
    if (recognition.nothing_new && !recognition.mark->tail_rejects) {
      TRY(loader.finish());
      committed_.known += recognition.mark->lines - recognition.mark->resume.lines;
      return {};
    }
    if (!TRY(load_batches(job, !source.is_pipe()))) {
      // A file can be read again for its own spellings. Surveying all of it first ensures that no
      // column widens during the second load.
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
  const InputFormat* first_format_ = nullptr;
  // These two belong to the file that is being imported.
  std::string file_;
  Holes holes_ = Holes::shorten;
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
  recovered += other.recovered;
  bytes += other.bytes;
  return *this;
}

std::uint64_t hash_of_reading_options(const ImportOptions& options) {
  const auto describe = [](const FormatOptions& read, const TypingOptions& typed) {
    std::string text =
        fmt::format("{}|{}|{}|{}|{}|{}|{}", read.format != nullptr ? read.format->name : "",
                    read.pattern, read.multiline, read.delimiter.value_or('"'), typed.all_text,
                    static_cast<int>(typed.conventions.date_order),
                    static_cast<int>(typed.conventions.decimal_mark));
    for (const Column& column : typed.schema.value_or(Schema{}).columns) {
      text += fmt::format("|{}:{}", column.name, type_name(column.type));
    }
    for (const std::string& spelling : typed.nulls) text += "|null:" + spelling;
    return text;
  };
  const std::string given = describe(options.format, options.typing);
  return given == describe({}, {}) ? 0 : hash_of(given) | 1U;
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
