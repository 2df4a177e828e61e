#include "bindings/sqlite/row_cursor.h"

#include <algorithm>

#include "base/out_of_memory.h"
#include "bindings/sqlite/sql_text.h"

namespace espalier::sqlite {

Status RowCursor::attach() {
  view_ = TRY(table_.view_for_reading());
  setbacks_ = view_->setbacks;
  return {};
}

Status RowCursor::start(const Plan& plan, std::span<sqlite3_value* const> operands) {
  close();
  queue_.clear();
  backwards_ = {1, 0};
  if (is_set_back()) TRY(attach());
  selection_ = TRY(select_rows(table_, plan.terms, operands, must_allow_for_outer_join(plan)));
  if (selection_.is_empty()) return {};
  // Many connections ask one question, and that is quicker if only its columns are unpacked. The
  // cache is filled from the second scan on, or for a write, which will need the pages.
  selection_.keep_pages = selection_.rows.first == selection_.rows.last || !table_.note_scan() ||
                          table_.link().writing() || plan.descending;
  TRY(project(plan));
  descending_ = plan.descending;
  if (may_skip_duplicates(plan)) duplicates_.emplace(table_.link().file()->sort_memory_bytes());
  if (!plan.order.empty()) {
    start_sorting(plan);
  } else if (index_) {
    scan_ = TRY(scan_index(selection_.keys_in(index_->index, table_.schema())));
  } else if (descending_) {
    backwards_ = TRY(occupied(selection_.rows));
  } else {
    scan_ = TRY(scan_rows(selection_.rows));
  }
  TRY(fetch());
  return skip_duplicates();
}

void RowCursor::close() {
  // Even destroying a scan uses its transaction. A failure is reported by the next flush.
  std::ignore = table_.link().flush_inserts();
  batch_ = {};
  scan_.reset();
  ordered_.reset();
  duplicates_.reset();
  counted_.reset();
  rows_in_hand_ = rows_passed_ = 0;
  looked_ = false;
}

void RowCursor::start_sorting(const Plan& plan) {
  std::vector<SortKey> keys;
  keys.reserve(plan.order.size());
  for (const auto& [column, descending] : plan.order) {
    keys.push_back(
        {column == rowid_column ? std::nullopt : std::optional(slots_[column]), descending});
  }
  ordered_ = std::make_shared<OrderedScan>(table_, view_, projected_columns_, std::move(keys),
                                           selection_, plan.probes);
  table_.link().add_lazy_reader(ordered_);
}

void RowCursor::give_value(sqlite3_context* context, int column) {
  const Value value = batch_.columns[slots_[column]][row_];
  if (value.is_null()) return;
  const Type type = *value.type();
  if (type != Type::date && type != Type::time && type != Type::timestamp) {
    return set_result(context, value);
  }
  Spelling& latest = spellings_[column];
  if (latest.value != value) {
    latest.value = {};
    latest.text.clear();
    append_text(latest.text, value);
    latest.value = value;
  }
  set_text_result(context, latest.text);
}

// What SQLite does with a row depends only on the values that it uses, unless it asks for the
// rowid, which a plan does not announce. Each row's fate is known before any later row is left out.
Status RowCursor::skip_duplicates() {
  while (duplicates_ && !at_end() && !duplicates_->is_new(batch_, row_)) {
    if (++row_ == batch_.size()) TRY(fetch());
  }
  return {};
}

bool RowCursor::must_allow_for_outer_join(const Plan& plan) {
  if (std::ranges::none_of(plan.terms, is_unsafe_in_outer_join, &Term::test)) return false;
  if (!in_outer_join_) {
    in_outer_join_ = running_statement_may_have(table_.connection().db(), Construct::outer_join);
  }
  return *in_outer_join_;
}

bool RowCursor::may_skip_duplicates(const Plan& plan) {
  if (!plan.distinct) return false;
  if (!calls_random_) {
    calls_random_ = running_statement_may_have(table_.connection().db(), Construct::random_call);
  }
  return !*calls_random_;
}

Status RowCursor::project(const Plan& plan) {
  index_ = plan.index ? std::optional(table_.indexes()[*plan.index]) : std::nullopt;
  if (index_ && !index_->present) {
    return fail(ErrorCode::not_found,
                "the index '{}' has been dropped; prepare the statement again", index_->index.name);
  }
  projection_.clear();
  projected_columns_.clear();
  slots_.resize(table_.columns().size());
  spellings_.resize(slots_.size());
  for (std::size_t column = 0; column < slots_.size(); ++column) {
    const bool in_key = index_ && std::ranges::count(index_->columns, static_cast<int>(column)) > 0;
    const bool in_order =
        std::ranges::count(plan.order, static_cast<int>(column), &OrderTerm::column) > 0;
    if (!in_key && !in_order && !plan.uses_column(column)) continue;
    projected_columns_.push_back(static_cast<int>(column));
    slots_[column] = projection_.size();
    projection_.push_back(table_.columns()[column].name);
  }
  return {};
}

Status RowCursor::advance() {
  if (counted_) TRY(Status(counted_->failure));
  if (must_resume()) {
    TRY(resume());
    TRY(fetch());
  } else if (++row_ >= rows_in_hand_) {
    TRY(fetch());
  }
  return skip_duplicates();
}

Status RowCursor::fetch() {
  rows_passed_ += rows_in_hand_;
  if ((counted_ || may_count()) && TRY(count_rows())) return {};
  rows_in_hand_ = 0;
  TRY(fetch_batch());
  rows_in_hand_ = batch_.size();
  return {};
}

bool RowCursor::may_count() const {
  constexpr std::uint64_t rows_to_convince = 2048;
  // A count would include any rows that the connection has added since the scan began.
  return !looked_ && rows_passed_ >= rows_to_convince && scan_ && !index_ && !descending_ &&
         queue_.empty() && !duplicates_ && !table_.link().writing();
}

Result<bool> RowCursor::count_rows() {
  // The windows grow, so that little is counted in vain and few calls are made.
  constexpr RowId growth = 8;
  const RowId last_passed = counted_ ? counted_->ids.last : batch_.ids.back();
  const RowId ids = std::min(growth * rows_passed_, selection_.rows.last - last_passed);
  const AggregateOptions options{.rows = {last_passed + 1, last_passed + ids},
                                 .filters = selection_.filters,
                                 .aggregates = {{Aggregate::Function::count}},
                                 .execution = {.keep_pages = selection_.keep_pages}};
  const Answer answer =
      TRY(table_.link().patiently([&] { return table_.table().aggregate(view_->txn, options); }));
  batch_ = {};
  scan_.reset();
  counted_.reset();
  row_ = 0;
  rows_in_hand_ = static_cast<std::size_t>(answer.rows[0][0].number());
  if (rows_in_hand_ == 0) {
    scan_ = TRY(scan_rows({options.rows.last + 1, selection_.rows.last}));
    return false;
  }
  counted_ = std::make_shared<CountedRows>(*this, options.rows);
  table_.link().add_lazy_reader(counted_);
  return true;
}

void RowCursor::CountedRows::read_everything() {
  failure = or_out_of_memory([this] { return cursor.look(); });
}

Status RowCursor::read_counted_rows() {
  TRY(Status(counted_->failure));
  scan_ = TRY(scan_rows({counted_->ids.first, selection_.rows.last}));
  for (std::size_t row = row_;; row -= batch_.size()) {
    batch_ = TRY(next_batch(*scan_)).value_or(Batch{});
    if (batch_.size() == 0) {
      return fail(ErrorCode::corrupt, "table '{}' has fewer rows than were counted",
                  table_.table().name());
    }
    if (row >= batch_.size()) continue;
    row_ = row;
    rows_in_hand_ = batch_.size();
    counted_.reset();
    return {};
  }
}

Status RowCursor::fetch_batch() {
  batch_ = {};
  row_ = 0;
  if (ordered_) {
    batch_ = TRY(ordered_->next()).value_or(Batch{});
    return {};
  }
  while (true) {
    if (scan_) batch_ = TRY(next_batch(*scan_)).value_or(Batch{});
    if (batch_.size() > 0) return {};
    scan_.reset();
    TRY(queue_previous_rows());
    if (queue_.empty()) return {};
    scan_ = TRY(scan_rows({queue_.back(), queue_.back()}));
    queue_.pop_back();
  }
}

Status RowCursor::resume() {
  TRY(look());
  const RowId last_id = id();
  const Key key = index_ ? key_of(batch_) : Key();
  TRY(table_.link().flush_inserts());
  batch_ = {};
  scan_.reset();
  TRY(attach());
  if (index_) return queue_rest_of_index(key, last_id);
  if (!descending_ && selection_.rows.first <= selection_.rows.last) {
    scan_ = TRY(scan_rows({last_id + 1, selection_.rows.last}));
  }
  return {};
}

// An index scan can start only at the first row of a key. Reopening it after every commit would
// take quadratic time for a common key, so all the remaining ids are queued once instead.
Status RowCursor::queue_rest_of_index(const Key& key, RowId last_id) {
  KeyRange keys = selection_.keys_in(index_->index, table_.schema());
  if (descending_) {
    keys.to = KeyRange::prefix(key).to;
  } else {
    keys.from = key.bytes();
  }
  Scan scan = TRY(scan_index(keys));
  while (const std::optional<Batch> row = TRY(next_batch(scan))) {
    const RowId found = row->ids[0];
    const bool later = descending_ ? found < last_id : found > last_id;
    if (later || key_of(*row).bytes() != key.bytes()) queue_.push_back(found);
  }
  std::ranges::reverse(queue_);
  index_.reset();
  selection_.rows = {1, 0};
  return {};
}

Status RowCursor::queue_previous_rows() {
  constexpr RowId window = 4096;
  while (queue_.empty() && backwards_.first <= backwards_.last) {
    const RowId first = backwards_.last - std::min(backwards_.last - backwards_.first, window);
    Scan scan = TRY(scan_rows({first, backwards_.last}, true));
    while (const std::optional<Batch> batch = TRY(next_batch(scan))) {
      queue_.insert(queue_.end(), batch->ids.begin(), batch->ids.end());
    }
    backwards_.last = first - 1;
  }
  return {};
}

/// Narrows a range to its first and last existing rows. The last is found by binary search.
Result<RowRange> RowCursor::occupied(RowRange rows) {
  const auto first_from = [&](RowId from) -> Result<RowId> {
    Scan scan = TRY(table_.link().patiently([&] {
      return table_.table().scan(view_->txn, {.rows = {from, rows.last}, .ids_only = true});
    }));
    const std::optional<Batch> batch = TRY(next_batch(scan));
    return batch ? batch->ids[0] : 0;
  };
  rows.first = TRY(first_from(rows.first));
  if (rows.first == 0) return RowRange{1, 0};
  for (RowId known = rows.first; known < rows.last;) {
    const RowId middle = rows.last - ((rows.last - known) / 2);
    if (const RowId found = TRY(first_from(middle)); found != 0) {
      known = found;
    } else {
      rows.last = middle - 1;
    }
  }
  return rows;
}

Key RowCursor::key_of(const Batch& batch) const {
  Key key;
  for (const int column : index_->columns) key.push_back(batch.columns[slots_[column]][0]);
  return key;
}

Result<Scan> RowCursor::scan_rows(RowRange rows, bool ids_only) {
  const ScanOptions options{.rows = rows,
                            .columns = projection_,
                            .ids_only = ids_only || projection_.empty(),
                            .filters = selection_.filters,
                            .execution = {.use_indexes = !ids_only && rows.first != rows.last,
                                          .keep_pages = selection_.keep_pages}};
  return table_.link().patiently([&] { return table_.table().scan(view_->txn, options); });
}

Result<Scan> RowCursor::scan_index(const KeyRange& keys) {
  const IndexScanOptions options{.keys = keys,
                                 .descending = descending_,
                                 .columns = projection_,
                                 .filters = selection_.filters};
  return table_.link().patiently(
      [&] { return table_.table().scan_index(view_->txn, index_->index.name, options); });
}

Result<std::optional<Batch>> RowCursor::next_batch(Scan& scan) {
  return table_.link().patiently([&] { return scan.next(); });
}

}  // namespace espalier::sqlite
