#include "formats/follow/file_import.h"

#include <sys/stat.h>

#include <algorithm>
#include <chrono>

#include "base/result.h"

namespace espalier::formats {
namespace {

/// Other files and other writers wait for this long while one file has a backlog.
constexpr std::chrono::milliseconds longest_step{250};
/// A smaller file is read from its top at every step, so that its format and its habits are judged
/// on all the lines that it has by then.
constexpr std::uint64_t enough_to_detect = std::uint64_t{64} << 10;
/// Dates with no year do not show a New Year that passes in a silence of eight months. So such a
/// log is read from its top once the file's time has moved on by this much, and takes its year from
/// that.
constexpr std::chrono::days longest_count_of_years{180};

/// Since 1970, or zero if the system cannot tell.
std::chrono::seconds last_written(const Descriptor& file) {
  struct stat status{};
  return std::chrono::seconds(::fstat(file.get(), &status) == 0 ? status.st_mtime : 0);
}

/// A tail that was stored and then replaced counts once, and what was known before does not count.
void add_step(ImportCounts& total, ImportCounts step) {
  const std::uint64_t rejects = std::exchange(step.replaced_rejects, 0);
  const std::uint64_t rows = std::exchange(step.replaced, 0) - rejects;
  step.known = 0;
  total += step;
  total.rows -= std::min(total.rows, rows);
  total.rejects -= std::min(total.rejects, rejects);
}

}  // namespace

Result<FileImport::Progress> FileImport::advance(const Step& step) {
  Result<Progress> progress = try_advance(step);
  if (stream_ == nullptr) return progress;
  if (!progress && stream_->source->was_rewritten()) progress = Progress::rewritten;
  if (!progress && stream_->source->needs_more()) {
    stream_.reset();
    return Progress::unended_line;
  }
  const bool can_resume = stream_->records && stream_->source->is_growing() &&
                          stream_->has_seen_enough && recognition_.mark;
  if (!progress || progress == Progress::rewritten || (progress != Progress::more && !can_resume)) {
    stream_.reset();
  }
  return progress;
}

Result<FileImport::Progress> FileImport::try_advance(const Step& step) {
  ImportTransaction transaction(step.database, false);
  Transaction& txn = transaction.get();
  if (stream_ != nullptr && recognition_.mark) {
    // ImportHistory::open() would lock the table's oldest rows, which retention may be erasing.
    if (const Result<Tree> tree = txn.open_tree(history_tree_name)) {
      const ImportHistory history(*tree, step.options.table);
      if (TRY(history.is_current(txn, *recognition_.mark)) && TRY(resume(step))) {
        return load(step, transaction, history);
      }
    }
  }
  stream_.reset();
  const ImportHistory history = TRY(ImportHistory::open(txn, step.options.table));
  if (recognition_.mark && !TRY(history.is_current(txn, *recognition_.mark))) recognition_ = {};
  if (!TRY(start(step, transaction, history))) return Progress::done;
  return load(step, transaction, history);
}

/// Returns false if this step cannot use the stream.
Result<bool> FileImport::resume(const Step& step) {
  if (!stream_->source->is_growing()) return true;
  if (step.ends && stream_->records->is_paused_within_line()) return false;
  TRY(stream_->source->grow());
  if (stream_->format.log_style.yearless &&
      last_written(step.file) - stream_->written_at > longest_count_of_years) {
    return false;
  }
  Mark& mark = *recognition_.mark;
  if (TRY(stream_->records->resume(mark.end))) {
    mark.resume = {mark.end, mark.lines};
    mark.tail_rows = mark.tail_rejects = std::nullopt;
  }
  return true;
}

/// Reads the file from its top to where the history leaves off. Returns false if nothing is new.
Result<bool> FileImport::start(const Step& step, ImportTransaction& transaction,
                               const ImportHistory& history) {
  Transaction& txn = transaction.get();
  std::unique_ptr<Source> source =
      TRY(Source::of_live_file(step.file, !step.ends, step.options.stop));
  stream_ =
      std::make_unique<Stream>(Stream{std::move(source), SchemaInference(step.options.typing)});
  stream_->has_seen_enough = stream_->source->size() >= enough_to_detect;
  stream_->written_at = last_written(step.file);

  SourceReader reader(step.options, step.path, *stream_->source, step.notify);
  std::optional<Format> format = TRY(reader.detect(txn));
  if (!format) return false;
  Recognition found = TRY(reader.recognise(txn, history, *format));
  found.owns_mark = recognition_.owns_mark && found.mark &&
                    found.mark->end == recognition_.mark->end &&
                    found.mark->hash == recognition_.mark->hash;
  if ((found.nothing_new && !TRY(reader.has_rejects_to_retry(txn, *format, found))) ||
      (!found.owns_mark && TRY(reader.recognise_copy(txn, history, *format, found)))) {
    return false;
  }
  TRY(reader.prepare(txn, history, *format, found));
  stream_->format = *std::move(format);
  recognition_ = std::move(found);
  recognition_.owns_mark = recognition_.owns_mark && recognition_.mark;
  TRY(open_records(step, transaction, history, reader));
  return true;
}

Status FileImport::open_records(const Step& step, ImportTransaction& transaction,
                                const ImportHistory& history, const SourceReader& reader) {
  Transaction& txn = transaction.get();
  Format& format = stream_->format;
  TableBinding binding = TRY(bind(step, txn, history));
  for (const Column& column : binding.columns()) format.table_columns.push_back(column.name);
  TRY(reader.survey(format, stream_->inference, binding, step.options.survey_bytes));
  if (TRY(reader.has_rejects_to_retry(txn, format, recognition_))) {
    ImportCounts counts;
    SourceLoader loader({step.options, step.path, transaction, history, stream_->inference, binding,
                         counts, step.notify, false, true},
                        format, recognition_);
    TRY(reader.retry_rejects(txn, format, loader));
    TRY(loader.finish());
    add_step(step.report.counts, counts);
    recognition_.mark->options = hash_of_reading_options(step.options);
  }
  const Position from = recognition_.mark ? recognition_.mark->resume : Position{};
  stream_->records = TRY(reader.open_records(format, from));
  return {};
}

/// Each step binds anew, since other files and other writers may have changed the table.
Result<TableBinding> FileImport::bind(const Step& step, Transaction& txn,
                                      const ImportHistory& history) {
  TableBinding binding = TRY(TableBinding::open(txn, step.options.table, step.options.typing,
                                                stream_->inference, history, step.notify));
  binding.set_zone(step.options.format.times.zone.get());
  return binding;
}

Result<FileImport::Progress> FileImport::load(const Step& step, ImportTransaction& transaction,
                                              const ImportHistory& history) {
  TableBinding binding = TRY(bind(step, transaction.get(), history));
  ImportCounts counts;
  SourceLoader loader({step.options, step.path, transaction, history, stream_->inference, binding,
                       counts, step.notify, false, true},
                      stream_->format, recognition_);
  Result<Progress> progress = load_batches(loader, step.notify);
  if (progress) {
    if (const Status finished = loader.finish(); !finished) {
      progress = std::unexpected(finished.error());
    }
  }
  add_step(step.report.counts, counts);
  step.report.has_table_formats = step.report.has_table_formats || !stream_->format.kind->lossless;
  if (loader.committed_mark()) {
    recognition_.mark = loader.committed_mark();
    recognition_.owns_mark = true;
  }
  return progress;
}

Result<FileImport::Progress> FileImport::load_batches(SourceLoader& loader, const Notify& notify) {
  const auto deadline = std::chrono::steady_clock::now() + longest_step;
  RecordStream& records = *stream_->records;
  // A tail that ends no later than the one in the table has nothing to add to it.
  std::uint64_t stored_end = recognition_.mark ? recognition_.mark->end : 0;
  TypedBatch batch;
  const RecordBatch& input = batch.input;
  while (true) {
    const Result<bool> has_batch = records.next(batch.input);
    // The rows before a fault in the input are kept, as they are by an ordinary import.
    if (!has_batch && loader.rows() > 0) TRY(loader.finish());
    if (!TRY(has_batch)) return Progress::done;
    if (!input.in_tail || input.end > stored_end) {
      note_stray_bytes(input.records, notify);
      for (TypedColumn& column : batch.columns) column.forget();
      TRY(loader.load(batch));
      stored_end = 0;
    }
    if (input.paused) {
      return records.is_paused_within_line() ? Progress::unended_line : Progress::done;
    }
    if (!input.in_tail && loader.rows() > 0 && std::chrono::steady_clock::now() >= deadline) {
      return Progress::more;
    }
  }
}

}  // namespace espalier::formats
