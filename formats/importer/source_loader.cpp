#include "formats/importer/source_loader.h"

#include <algorithm>

#include "base/result.h"
#include "formats/importer/overlap.h"
#include "formats/importer/rotated_pieces.h"

namespace espalier::formats {
namespace {

constexpr std::chrono::milliseconds commit_interval{500};
/// A source that starts with this many rejects is given up.
constexpr std::uint64_t most_leading_rejects = 100'000;

void extend(std::optional<RowRange>& range, const std::optional<RowRange>& more) {
  if (more) range = RowRange{range.value_or(*more).first, more->last};
}

/// Errors that are the fault of one row, and leave the transaction usable.
bool is_row_fault(const Error& error) {
  return error.code() == ErrorCode::duplicate || error.code() == ErrorCode::limit_exceeded;
}

}  // namespace

Transaction& ImportTransaction::get() {
  if (!open_) open_ = db_->begin({.durability = Durability::relaxed});
  return *open_;
}

Status ImportTransaction::commit() {
  std::optional<Transaction> ending = std::exchange(open_, std::nullopt);
  return ending ? std::move(*ending).commit() : Status{};
}

Status ImportTransaction::commit_part() { return strict_ ? Status{} : commit(); }

Status ImportTransaction::commit_all() {
  TRY(commit());
  return db_->sync();
}

SourceLoader::SourceLoader(const Parts& parts, const Format& format, const Recognition& recognition)
    : parts_(parts),
      kind_(format.kind),
      inherited_(recognition.owns_mark ? std::nullopt : recognition.mark),
      resumed_(recognition.mark.has_value()),
      owes_tail_(resumed_),
      may_overlap_(!resumed_ && !parts.options.again && !recognition.same_head),
      mark_(recognition.mark.value_or(Mark{})),
      committed_mark_(recognition.owns_mark ? recognition.mark : std::nullopt),
      start_(mark_.resume),
      start_times_(mark_.previous_times) {
  mark_.fingerprint = recognition.fingerprint;
  mark_.format = format.kind->name;
  mark_.options = hash_of_reading_options(parts.options);
  mark_.continuations = 0;
  if (recognition.keeps_given_year) mark_.keeps_given_year = true;
  if (parts.is_followed && !mark_.waypoints) mark_.waypoints.emplace();
  counts_.known = mark_.resume.lines;
  counts_.skipped = format.preamble_lines - std::min(format.preamble_lines, counts_.known);
  if (!resumed_) counts_.bytes = format.preamble_bytes;
  start_counts_ = settled_counts_ = counts_;
}

Status SourceLoader::retry(TypedBatch& batch, const RejectIndex& rejects) {
  Records& records = batch.input.records;
  std::vector<std::string> reasons(records.rows());
  for (std::size_t row = 0; row < records.rows(); ++row) {
    if (rejects.find(records.raw(row)).empty()) reasons[row] = "imported";
  }
  records.reject_rows(std::move(reasons));
  for (TypedColumn& column : batch.columns) column.forget();
  const std::optional<RowRange> ids = TRY(insert_rows(batch));
  if (!ids) return {};

  Transaction& txn = parts_.transaction.get();
  const Table table = TRY(txn.open_table(rejects_table_name(parts_.options.table)));
  for (std::size_t row = 0; row < records.rows(); ++row) {
    for (const RowId id : rejects.find(records.raw(row))) std::ignore = TRY(table.erase(txn, id));
  }
  counts_.rows += records.rows();
  counts_.recovered += records.rows();
  counts_.known -= records.rows();
  start_counts_ = settled_counts_ = counts_;
  return parts_.history.set_last_row(txn, ids->last);
}

Status SourceLoader::finish_retries() {
  if (!inherited_) return {};
  inherited_->options = mark_.options;
  return parts_.history.put(parts_.transaction.get(), *inherited_);
}

Status SourceLoader::load(TypedBatch& batch) {
  const RecordBatch& input = batch.input;
  if (input.records.lines() > 0) {
    if (!within_tail_) TRY(withdraw_tail());
    TRY(store(batch));
    count(input);
    within_tail_ = input.tail_goes_on;
    dirty_ = true;
  }
  if (counts_.rows == 0 && !resumed_ && !joined_row_) {
    return counts_.rejects < most_leading_rejects ? Status{} : check_something_is_read();
  }
  if (within_tail_ || parts_.options.strict) return {};
  const std::uint64_t committed_end = committed_mark_ ? committed_mark_->end : start_.offset;
  const bool due = input.paused || mark_.end >= committed_end + parts_.options.commit_bytes ||
                   Clock::now() - last_commit_ >= commit_interval;
  return due ? commit() : Status{};
}

/// Empties both ranges, and counts what it erased as replaced.
Result<ImportCounts> SourceLoader::erase(std::optional<RowRange>& rows,
                                         std::optional<RowRange>& rejects) {
  Transaction& txn = parts_.transaction.get();
  const std::optional<Table>& table = parts_.binding.table();
  ImportCounts erased;
  if (rows && table) erased.replaced = TRY(table->erase_range(txn, *rows));
  if (rejects) {
    erased.replaced_rejects = TRY(erase_rejects(txn, parts_.options.table, *rejects, start_.lines));
    erased.replaced += erased.replaced_rejects;
  }
  rows = rejects = std::nullopt;
  return erased;
}

Status SourceLoader::start_over() {
  std::ignore = TRY(erase(stored_rows_, stored_rejects_));
  if (const std::optional<Mark> obsolete = std::exchange(committed_mark_, std::nullopt)) {
    TRY(parts_.history.erase(parts_.transaction.get(), *obsolete));
  }
  mark_.tail_rows = mark_.tail_rejects = std::nullopt;
  mark_.previous_times = start_times_;
  dirty_ = within_tail_ = false;
  counts_ = settled_counts_ = start_counts_;
  return {};
}

Status SourceLoader::withdraw_tail() {
  const ImportCounts erased = TRY(erase(mark_.tail_rows, mark_.tail_rejects));
  if (std::exchange(owes_tail_, false)) {
    start_counts_ += erased;
    settled_counts_ += erased;
  }
  if (std::optional<Mark> earlier = std::exchange(inherited_, std::nullopt)) {
    // The mark stays, so that a copy of the source as it then was still adds nothing.
    ++earlier->continuations;
    earlier->tail_rows = earlier->tail_rejects = std::nullopt;
    TRY(parts_.history.put(parts_.transaction.get(), *earlier));
  }
  counts_ = settled_counts_;
  previous_times_ = mark_.previous_times;
  return {};
}

Status SourceLoader::store(TypedBatch& batch) {
  parts_.inference.reject_cut_off(batch.input);
  const std::optional<RowRange> rows = TRY(insert_rows(batch));
  if (rows && has_partial_lines(*kind_)) TRY(join_pieces(batch.input, *rows));
  extend(stored_rows_, rows);
  std::optional<RowRange> reject_ids;
  if (const std::span<const Reject> rejects = batch.input.records.rejects(); !rejects.empty()) {
    const std::string first = fmt::format("line {}: {}", rejects[0].record.line, rejects[0].reason);
    // The tail of a paused pipe may be a reject only because the rest of it has not arrived.
    const bool may_heal = batch.input.in_tail && batch.input.paused;
    if (parts_.options.strict && !may_heal) return fail(ErrorCode::invalid_argument, "{}", first);
    if (first_reject_.empty()) first_reject_ = first;
    TRY(parts_.history.forget_dropped_rejects(parts_.transaction.get()));
    reject_ids =
        TRY(insert_rejects(parts_.transaction.get(), parts_.options.table, parts_.file, rejects));
  }
  extend(stored_rejects_, reject_ids);
  if (batch.input.in_tail) {
    extend(mark_.tail_rows, rows);
    extend(mark_.tail_rejects, reject_ids);
  }
  return {};
}

Result<std::optional<RowRange>> SourceLoader::insert_rows(TypedBatch& batch) {
  Records& records = batch.input.records;
  if (records.rows() == 0) return std::nullopt;
  if (records.layout()->fields.empty() && !parts_.binding.table()) {
    records.reject_rows(std::vector<std::string>(records.rows(), "it has no fields"));
    return std::nullopt;
  }
  Transaction& txn = parts_.transaction.get();
  const std::span<const ColumnView> columns = TRY(parts_.binding.fit(txn, batch, previous_times_));
  if (records.rows() == 0) return std::nullopt;
  if (std::exchange(may_overlap_, false)) TRY(check_overlap(columns));
  const Result<std::vector<RowRange>> ids = parts_.binding.table()->insert_batch(txn, columns);
  if (ids) return RowRange{ids->front().first, ids->back().last};
  if (is_row_fault(ids.error())) return insert_one_by_one(columns, records);
  return std::unexpected(ids.error());
}

/// The slow path, for a batch that the table refused: it finds the rows at fault and rejects them.
Result<std::optional<RowRange>> SourceLoader::insert_one_by_one(std::span<const ColumnView> columns,
                                                                Records& records) {
  std::optional<RowRange> ids;
  std::vector<std::string> reasons(records.rows());
  std::vector<Value> values(columns.size());
  for (std::size_t row = 0; row < records.rows(); ++row) {
    std::ranges::transform(columns, values.begin(),
                           [row](const ColumnView& column) { return column[row]; });
    const Result<RowId> id = parts_.binding.table()->insert(parts_.transaction.get(), values);
    if (id) {
      extend(ids, RowRange{*id, *id});
    } else if (is_row_fault(id.error())) {
      reasons[row] = id.error().message();
    } else {
      return std::unexpected(id.error());
    }
  }
  records.reject_rows(std::move(reasons));
  return ids;
}

/// Joins a line that the previous file left unfinished, or notes that this one leaves one.
Status SourceLoader::join_pieces(const RecordBatch& batch, RowRange rows) {
  Transaction& txn = parts_.transaction.get();
  if (batch.in_tail) {
    // Whole lines are in the tail only from a partial one on.
    const bool is_open_piece = batch.cut_at == nullptr && rows.first == rows.last;
    return is_open_piece ? parts_.history.set_open_piece(txn, rows.first) : Status{};
  }
  if (start_.offset > 0 || settled_counts_.rows + settled_counts_.continued > 0) return {};
  const Table& table = *parts_.binding.table();
  // After start_over(), the earlier row has the text already.
  if (!joined_row_)
    joined_row_ = TRY(join_across_rotation(txn, table, parts_.history, *kind_, rows));
  if (!joined_row_) return {};
  std::ignore = TRY(table.erase(txn, rows.first + *joined_row_));
  --counts_.rows;  // count() is about to add it.
  ++counts_.continued;
  return {};
}

Status SourceLoader::check_overlap(std::span<const ColumnView> columns) {
  Transaction& txn = parts_.transaction.get();
  const std::optional<RowId> last = TRY(parts_.history.last_row(txn));
  if (last &&
      TRY(repeats_recent_row(txn, *parts_.binding.table(), *last, columns, parts_.is_pipe))) {
    parts_.notify(
        "it seems to overlap an earlier import, for its first record is already in the table. Only "
        "an input that starts as an earlier one did is recognized, so all of it is added, and the "
        "overlapping lines are now there twice");
  }
  return {};
}

void SourceLoader::count(const RecordBatch& batch) {
  const Records& records = batch.records;
  counts_ += {
      .rows = records.rows(),
      .rejects = records.rejects().size(),
      .skipped = records.skipped(),
      .continued = records.lines() - records.rows() - records.rejects().size() - records.skipped()};
  counts_.bytes = batch.end - start_.offset;
  if (!batch.in_tail) {
    settled_counts_ = counts_;
    mark_.previous_times = previous_times_;
  }
  mark_.end = batch.end;
  mark_.hash = batch.hash;
  mark_.resume = batch.settled;
  if (mark_.waypoints) mark_.waypoints = batch.waypoints;
  mark_.lines =
      counts_.known + counts_.rows + counts_.rejects + counts_.skipped + counts_.continued;
}

Status SourceLoader::check_something_is_read() const {
  if (resumed_ || joined_row_ || counts_.rows > 0 || counts_.rejects == 0) return {};
  return fail(ErrorCode::unsupported_format, "no line can be read; {}", first_reject_);
}

Status SourceLoader::finish() {
  TRY(check_something_is_read());
  return commit();
}

Status SourceLoader::commit() {
  if (std::exchange(dirty_, false)) {
    Transaction& txn = parts_.transaction.get();
    if (committed_mark_) TRY(parts_.history.erase(txn, *committed_mark_));
    TRY(parts_.history.put(txn, mark_));
    if (stored_rows_) TRY(parts_.history.set_last_row(txn, stored_rows_->last));
    committed_mark_ = mark_;
  }
  TRY(parts_.transaction.commit_part());
  parts_.committed = counts_;
  last_commit_ = Clock::now();
  return {};
}

}  // namespace espalier::formats
