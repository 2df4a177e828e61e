#include "formats/importer/import.h"

#include <set>

#include "base/result.h"
#include "formats/importer/source_reader.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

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

  Status import_source(Source& source) {
    Transaction& txn = transaction_.get();
    SourceReader reader(options_, file_, source, notify_);
    Result<std::optional<Format>> detected = reader.detect(txn);
    if (reader.is_not_text()) return pass_over_file(detected.error());
    std::optional<Format> format = TRY(std::move(detected));
    if (!format) {
      note("it is empty, or ends within its header or first line");
      committed_.skipped = reader.lines_seen();
      return {};
    }
    const ImportHistory history = TRY(ImportHistory::open(txn, options_.table));
    Recognition recognition = TRY(reader.recognise(txn, history, *format));
    if (recognition.nothing_new && !TRY(reader.has_rejects_to_retry(txn, *format, recognition))) {
      committed_.known = recognition.mark->lines;
      return {};
    }
    if (const auto lines = TRY(reader.recognise_copy(txn, history, *format, recognition))) {
      committed_.known = *lines;
      return {};
    }
    TRY(reader.prepare(txn, history, *format, recognition));
    note_format(*format);
    return load(source, reader, *format, history, recognition);
  }

  void note_format(const Format& format) {
    report_.has_table_formats = report_.has_table_formats || !format.kind->lossless;
    const InputFormat* const kind = format.kind == &tsv_format ? &csv_format : format.kind;
    if (first_format_ == nullptr) first_format_ = kind;
    if (kind == first_format_) return;
    note(fmt::format(
        "its format is {}, but that of an earlier file is {}; --split gives each family "
        "of files a table of its own",
        kind->name, first_format_->name));
  }

  /// One source on its way into the table.
  struct Job {
    Source& source;
    const SourceReader& reader;
    const Format& format;
    TableBinding& binding;
    SourceLoader& loader;
  };

  /// With `may_stop`, it stops and returns false once a column is widened to text, because the rows
  /// stored so far may then be spelled otherwise than in the source: 1.1 for 1.10.
  Result<bool> load_batches(const Job& job, bool may_stop) {
    job.source.begin_last_pass();
    ReadAhead batches(TRY(job.reader.open_records(job.format, job.loader.start())), job.source);
    while (true) {
      const Result<TypedBatch*> batch = batches.next();
      if (!batch) {
        if (job.loader.rows() > 0) TRY(job.loader.finish());
        return std::unexpected(batch.error());
      }
      if (*batch == nullptr) return true;
      note_stray_bytes((*batch)->input.records, notify_);
      TRY(job.loader.load(**batch));
      if (may_stop && job.binding.has_respelled()) return false;
      batches.convert_by(job.binding.plan());
      if (options_.on_progress) {
        options_.on_progress(bytes_before_ + job.source.position(),
                             report_.counts.rows + job.loader.rows());
      }
    }
  }

  Status load(Source& source, const SourceReader& reader, Format format,
              const ImportHistory& history, const Recognition& recognition) {
    Transaction& txn = transaction_.get();
    SchemaInference inference(options_.typing);
    TableBinding binding =
        TRY(TableBinding::open(txn, options_.table, options_.typing, inference, history, notify_));
    for (const Column& column : binding.columns()) format.table_columns.push_back(column.name);
    binding.set_zone(options_.format.times.zone.get());
    SourceLoader loader({options_, file_, transaction_, history, inference, binding, committed_,
                         notify_, source.is_pipe()},
                        format, recognition);
    const Job job{source, reader, format, binding, loader};
    TRY(reader.survey(format, inference, binding, options_.survey_bytes));
    if (TRY(reader.has_rejects_to_retry(txn, format, recognition))) {
      TRY(reader.retry_rejects(txn, format, loader));
    }
    if (recognition.nothing_new && !recognition.mark->tail_rejects) {
      TRY(loader.finish());
      committed_.known += recognition.mark->lines - recognition.mark->resume.lines;
      return {};
    }
    if (!TRY(load_batches(job, !source.is_pipe()))) {
      // A file can be read again for its own spellings. Surveying all of it first ensures that no
      // column widens during the second load.
      TRY(reader.survey(format, inference, binding, UINT64_MAX));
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
    PreviousTimes none;
    std::ignore = TRY(binding.fit(transaction_.get(), empty, none));
    return {};
  }

  const ImportOptions& options_;
  ImportTransaction transaction_;
  const Notify notify_ = [this](const std::string& message) { note(message); };
  ImportReport report_;
  std::set<std::string> noted_;
  std::uint64_t bytes_before_ = 0;
  const InputFormat* first_format_ = nullptr;
  // These two belong to the file that is being imported.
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
  replaced_rejects += other.replaced_rejects;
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
