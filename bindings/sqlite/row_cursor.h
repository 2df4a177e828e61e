#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bindings/sqlite/selection.h"

namespace espalier::sqlite {

/// The virtual-table cursor, which returns the rows of a plan one at a time. Like SQLite's own
/// cursors it survives a COMMIT or ROLLBACK: it reopens its scan and continues after its current
/// row.
class RowCursor {
 public:
  explicit RowCursor(VirtualTable& table) : table_(table) {}

  /// Joins the statement's view, so that all its cursors see one state.
  [[nodiscard]] Status attach();
  [[nodiscard]] Status start(const Plan& plan, std::span<sqlite3_value* const> operands);
  /// The fast path to the next row. If it returns false, call advance().
  [[nodiscard]] bool step_within_batch() {
    if (row_ + 1 >= batch_.size() || is_set_back()) return false;
    ++row_;
    return true;
  }
  [[nodiscard]] Status advance();

  [[nodiscard]] bool at_end() const { return batch_.size() == 0; }
  [[nodiscard]] RowId id() const { return batch_.ids[row_]; }
  /// `column` must be one that the plan uses.
  [[nodiscard]] Value value(int column) const { return batch_.columns[slots_[column]][row_]; }

 private:
  [[nodiscard]] bool is_set_back() const { return view_->setbacks != setbacks_; }
  [[nodiscard]] bool must_allow_for_outer_join(const Plan& plan);
  [[nodiscard]] Status project(const Plan& plan);
  [[nodiscard]] Status fetch();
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
  /// Computed only once, because a cursor serves a single statement.
  std::optional<bool> in_outer_join_;

  Selection selection_;
  std::vector<std::string> projection_;
  std::vector<std::size_t> slots_;   // The position in a batch of each table column.
  std::optional<KnownIndex> index_;  // Set while scan_ follows this index.
  bool descending_ = false;

  // The remaining rows come first from scan_, then from the back of queue_, and then from
  // backwards_ in descending order.
  std::optional<Scan> scan_;
  std::vector<RowId> queue_;
  RowRange backwards_{1, 0};
  Batch batch_;
  std::size_t row_ = 0;
};

}  // namespace espalier::sqlite
