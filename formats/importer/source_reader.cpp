#include "formats/importer/source_reader.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "base/result.h"
#include "formats/importer/rotated_files.h"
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

}  // namespace

SourceReader::SourceReader(const ImportOptions& options, std::string file, Source& source,
                           Notify notify)
    : options_(options), file_(std::move(file)), source_(source), notify_(std::move(notify)) {}

Result<TextWindow> SourceReader::open_window() const {
  return TextWindow::open(source_, options_.format.encoding_to_read(), options_.window_bytes,
                          holes_);
}

/// Empty if there is no table yet.
Result<Schema> SourceReader::table_schema(Transaction& txn) const {
  const Result<Table> table = txn.open_table(options_.table);
  if (!table && table.error().code() == ErrorCode::not_found) return Schema{};
  return TRY(table).schema(txn);
}

Result<std::optional<Format>> SourceReader::detect(Transaction& txn) {
  const InputFormat* const named = options_.format.format;
  holes_ = named != nullptr && named->lossless ? Holes::keep : Holes::shorten;
  Result<TextWindow> opened = open_window();
  is_not_text_ = !opened && opened.error().code() == ErrorCode::unsupported_format;
  window_ = TRY(std::move(opened));
  const Schema schema = TRY(table_schema(txn));
  Result<std::optional<Format>> detected =
      detect_format(*window_, file_, options_.format, schema.columns);
  is_not_text_ = !detected && is_binary(window_->text());
  std::optional<Format> format = TRY(std::move(detected));
  if (format && format->kind->lossless && std::exchange(holes_, Holes::keep) != Holes::keep) {
    window_ = TRY(open_window());
    TRY(window_->fill());
  }
  return format;
}

std::uint64_t SourceReader::lines_seen() const {
  std::uint64_t lines = 0;
  for (std::string_view text = window_->text(); !text.empty(); ++lines) {
    std::ignore = take_line(text, '\n');
  }
  return lines;
}

Result<Recognition> SourceReader::recognise(Transaction& txn, const ImportHistory& history,
                                            const Format& format) {
  std::optional<TextWindow> window = std::exchange(window_, std::nullopt);
  if (options_.again) return Recognition{fingerprint_of(window->text())};
  Recognition recognition = TRY(formats::recognise(*window, history, txn, format.kind->lossless));
  const InputFormat* const named = options_.format.format;
  if (recognition.mark && named != nullptr && named->lossless &&
      !is_text_log_format(recognition.mark->format)) {
    notify_("it is already in this table as values; to keep its bytes, give another --table");
  }
  return recognition;
}

Result<std::optional<std::uint64_t>> SourceReader::recognise_copy(Transaction& txn,
                                                                  const ImportHistory& history,
                                                                  const Format& format,
                                                                  const Recognition& recognition) {
  if (options_.again || recognition.nothing_new || source_.is_pipe()) return std::nullopt;
  // A new log may start just as the last one did, so only a file's name can show that it is a copy.
  const std::vector<Mark> marks = TRY(followed_marks(history, txn, recognition));
  if (marks.empty() || !RotationNames().may_be_copy(file_)) return std::nullopt;
  TextWindow window = TRY(open_window());
  return recognise_shorter_copy(window, marks, format.newline);
}

Result<bool> SourceReader::has_rejects_to_retry(Transaction& txn, const Format& format,
                                                const Recognition& recognition) const {
  if (!recognition.mark || format.kind->lossless ||
      recognition.mark->options == hash_of_reading_options(options_)) {
    return false;
  }
  const Result<Table> rejects = txn.open_table(rejects_table_name(options_.table));
  if (!rejects && rejects.error().code() == ErrorCode::not_found) return false;
  return TRY(TRY(rejects).estimate_rows(txn)) > 0;
}

Status SourceReader::prepare(Transaction& txn, const ImportHistory& history, Format& format,
                             Recognition& recognition) {
  if (recognition.same_head) {
    notify_(
        "it starts like a file imported before, but is shorter or differs further on, so all of "
        "it is new");
  }
  TRY(reconcile_formats(txn, history, format, recognition));
  if (format.kind->lossless) TRY(prepare_text_log(format, recognition));
  if (!format.kind->lossless) format.nulls = options_.typing.nulls;
  for (const std::string& message : format.notes) notify_(message);
  return {};
}

/// Deals with a source that was read as a text log, and has grown to look like something else.
Status SourceReader::reconcile_formats(Transaction& txn, const ImportHistory& history,
                                       Format& format, Recognition& recognition) {
  if (!recognition.mark || format.kind->lossless || !is_text_log_format(recognition.mark->format)) {
    return {};
  }
  // Only a part of its first line was there, which was too little to go by.
  if (recognition.mark->resume.offset == 0 && recognition.mark->lines <= 1) {
    return drop_table_of_tail(txn, history, recognition);
  }
  if (options_.format.format != nullptr || !options_.format.pattern.empty()) return {};
  FormatOptions as_before = options_.format;
  as_before.format = input_format_named(recognition.mark->format);
  TextWindow window = TRY(open_window());
  format = TRY(detect_format(window, file_, as_before)).value_or(format);
  if (format.kind->lossless) holes_ = Holes::keep;
  return {};
}

/// Drops the table if import made it for nothing but the tail that is about to be replaced, so
/// that it does not keep the columns of a text log.
Status SourceReader::drop_table_of_tail(Transaction& txn, const ImportHistory& history,
                                        Recognition& recognition) const {
  const Schema schema = TRY(table_schema(txn));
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

/// A file that was last written before a follower was given a year has that year whatever its dates
/// are, and goes on having it when it grows. Its marks remember that, and not its first line, which
/// the logs of later years may share.
TimeOptions SourceReader::time_options(const LogStyle& style, Recognition& recognition) const {
  TimeOptions times = options_.format.times;
  if (!times.year_given_at) return times;
  recognition.keeps_given_year = (recognition.mark && recognition.mark->keeps_given_year) ||
                                 (style.yearless && time_of_writing(file_) <= *times.year_given_at);
  if (recognition.keeps_given_year) times.year_given_at.reset();
  return times;
}

Status SourceReader::prepare_text_log(Format& format, Recognition& recognition) const {
  LogStyle& style = format.log_style;
  const TimeOptions times = time_options(style, recognition);
  TextWindow window = TRY(open_window());
  survey_calendar(window, format.newline, time_of_writing(file_),
                  source_.is_pipe() ? most_surveyed_of_pipe : UINT64_MAX, times, style);
  if (!style.rivals.empty()) {
    notify_(fmt::format(
        "its dates fit more than one order, and were read as {}; --date-order overrides this",
        style.spelling->date_order));
  }
  if (!format.encoding.empty() && !is_layout_encoding(format.encoding)) {
    notify_(
        fmt::format("raw export gives it back in UTF-8, not in {}", printable(format.encoding)));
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

Result<RecordStream> SourceReader::open_records(const Format& format, Position from) const {
  return RecordStream::open(TRY(open_window()), format, options_.format, from);
}

Status SourceReader::survey(const Format& format, SchemaInference& inference,
                            const TableBinding& binding, std::uint64_t bytes) const {
  // A text log declares its types, so there is nothing to learn unless a schema overrides them.
  if (format.kind->lossless && !options_.typing.schema) return {};
  RecordStream stream = TRY(open_records(format, {}));
  RecordBatch batch;
  // An error is left for the pass that loads, which first stores all that comes before it.
  while (stream.next(batch).value_or(false)) {
    if (batch.paused && batch.in_tail) break;
    inference.observe(batch);
    if (batch.paused || (source_.is_pipe() && batch.end >= most_surveyed_of_pipe)) break;
    if (batch.end >= bytes && !binding.has_doubts()) break;
  }
  return {};
}

Status SourceReader::retry_rejects(Transaction& txn, const Format& format,
                                   SourceLoader& loader) const {
  for (std::optional<RowId> first = 1; first;) {
    const RejectIndex rejects =
        TRY(RejectIndex::load(txn, options_.table, loader.start().lines, *first));
    first = rejects.next_row();
    if (rejects.empty()) continue;
    RecordStream stream = TRY(open_records(format, {}));
    TypedBatch batch;
    while (TRY(stream.next(batch.input))) {
      TRY(loader.retry(batch, rejects));
      if (batch.input.paused || batch.input.settled.lines >= rejects.last_line()) break;
    }
  }
  return loader.finish_retries();
}

void note_stray_bytes(const Records& records, const Notify& notify) {
  if (records.converted() > 0) {
    notify("text that is not UTF-8 was read as Windows-1252; --encoding names another code page");
  }
  if (records.undecoded() > 0) {
    notify("bytes that are not UTF-8 were kept as they are; if they are text, name its --encoding");
  }
}

}  // namespace espalier::formats
