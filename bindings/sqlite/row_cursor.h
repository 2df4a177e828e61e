#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bindings/sqlite/ordered_scan.h"
#include "bindings/sqlite/selection.h"
#include "bindings/sqlite/values.h"

namespace espalier::sqlite {

/// The virtual-table cursor, which returns the rows of a plan one at a time. Like SQLite's own
/// cursors it survives a COMMIT or ROLLBACK: it reopens its scan and continues after its current
/// row.
///
/// For count(*), SQLite steps through the rows without looking at them. Once it has done so for a
/// while, the cursor only counts the rows in a window of ids, and reads them if SQLite looks after
/// all.
class RowCursor {
 public:
  explicit RowCursor(VirtualTable& table) : table_(table) {}

  /// Joins the statement's view, so that all its cursors see one state.
  [[nodiscard]] Status attach();
  [[nodiscard]] Status start(const Plan& plan, std::span<sqlite3_value* const> operands);
  /// Call this before the cursor is destroyed.
  void close();
  /// The fast path to the next row. If it returns false, call advance().
  [[nodiscard]] bool step_within_batch() {
    if (row_ + 1 >= rows_in_hand_ || duplicates_ || must_resume()) return false;
    ++row_;
    return true;
  }
  [[nodiscard]] Status advance();

  [[nodiscard]] bool at_end() const { return rows_in_hand_ == 0; }
  /// Call this before asking for the row's id or values.
  [[nodiscard]] Status look() {
    looked_ = true;
    return counted_ ? read_counted_rows() : Status();
  }
  [[nodiscard]] RowId id() const { return batch_.ids[row_]; }
  /// Like id(), for SQLite to use. Rows with equal values then no longer count as duplicates.
  [[nodiscard]] RowId reveal_id() {
    duplicates_.reset();
    return id();
  }
  /// Makes the row's value the result of `context`. `column` must be one that the plan uses.
  void give_value(sqlite3_context* context, int column);
  /// The fast path of look() and give_value(), which cannot fail. If it returns false, call those.
  [[nodiscard]] bool give_plain_value(sqlite3_context* context, int column) const {
    if (!looked_ || counted_) return false;
    const ColumnView& values = batch_.columns[slots_[column]];
    if (values.is_null(row_)) return true;
    if (values.type == Type::int64) {
      sqlite3_result_int64(context, values.numbers[row_]);
      return true;
    }
    if (holds_bytes(values.type)) {
      if (values.type == Type::text) set_text_result(context, values.strings[row_]);
      return values.type == Type::text;
    }
    const Spelling& latest = spellings_[column];
    if (latest.value.type() != values.type || latest.value.number() != values.numbers[row_]) {
      return false;
    }
    set_text_result(context, latest.text);
    return true;
  }

 private:
  /// The text of the date, time or timestamp that a column gave last.
  struct Spelling {
    Value value;
    std::string text;
  };

  /// A window of rows that were only counted. They are read before anything can change them.
  struct CountedRows final : LazyReader {
    CountedRows(RowCursor& owner, RowRange window)
        : LazyReader(owner.table_.table()), cursor(owner), ids(window) {}
    [[nodiscard]] bool has_unread_rows() const override { return true; }
    void read_everything() override;

    RowCursor& cursor;
    RowRange ids;
    Status failure;
  };

  [[nodiscard]] bool may_count() const;
  /// Counts the next window. If that has no rows, it opens a scan after it and returns false.
  [[nodiscard]] Result<bool> count_rows();
  /// Replaces counted_ with a scan that stands at the same row.
  [[nodiscard]] Status read_counted_rows();
  [[nodiscard]] bool is_set_back() const { return view_->setbacks != setbacks_; }
  /// An OrderedScan has read all its rows before any setback.
  [[nodiscard]] bool must_resume() const { return is_set_back() && !ordered_; }
  void start_sorting(const Plan& plan);
  [[nodiscard]] Status skip_duplicates();
  [[nodiscard]] bool must_allow_for_outer_join(const Plan& plan);
  [[nodiscard]] bool may_skip_duplicates(const Plan& plan);
  [[nodiscard]] Status project(const Plan& plan);
  [[nodiscard]] Status fetch();
  [[nodiscard]] Status fetch_batch();
  /// Reopens the scan after the current row, once the view has ended or been rolled back.
  [[nodiscard]] Status resume();
  [[nodiscard]] Status queue_rest_of_index(const Key& key, RowId last_id);
  /// Scans only run forwards, so descending rowid order is produced by queueing a window of ids at
  /// a time.
  [[nodiscard]] Status queue_previous_rows();
  [[nodiscard]] Result<RowRange> occupied(RowRange rows);
  [[nodiscard]] Key key_of(const Batch& batch) const;

  [[nodiscard]] Result<Scan> scan_rows(RowRange rows, bool ids_only = false);
  [[nodiscard]] Result<Scan> scan_index(const KeyRange& keys);
  [[nodiscard]] Result<std::optional<Batch>> next_batch(Scan& scan);

  VirtualTable& table_;
  std::shared_ptr<View> view_;
  std::uint64_t setbacks_ = 0;
  // Both are computed only once, because a cursor serves a single statement.
  std::optional<bool> in_outer_join_;
  std::optional<bool> calls_random_;

  Selection selection_;
  std::vector<int> projected_columns_;
  std::vector<std::string> projection_;  // Their names.
  std::vector<std::size_t> slots_;       // The position in a batch of each table column.
  std::optional<KnownIndex> index_;      // Set while scan_ follows this index.
  bool descending_ = false;

  std::vector<Spelling> spellings_;  // For each table column.
  std::optional<DuplicateFilter> duplicates_;

  // The remaining rows come from ordered_ if it is set. Otherwise they come first from scan_, then
  // from the back of queue_, and then from backwards_ in descending order.
  std::shared_ptr<OrderedScan> ordered_;
  std::optional<Scan> scan_;
  std::vector<RowId> queue_;
  RowRange backwards_{1, 0};
  Batch batch_;
  std::shared_ptr<CountedRows> counted_;  // If set, it takes the place of batch_ and scan_.
  std::size_t rows_in_hand_ = 0;          // In whichever of those is in use.
  std::size_t row_ = 0;
  std::uint64_t rows_passed_ = 0;
  bool looked_ = false;
};

}  // namespace espalier::sqlite
