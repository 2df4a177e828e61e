#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "bindings/sqlite/selection.h"

namespace espalier::sqlite {

/// Reads the rows of a plan one by one. As SQLite's own cursors do, it outlives a COMMIT or a
/// ROLLBACK, and goes on after the row that it was on.
class RowCursor {
 public:
  explicit RowCursor(VirtualTable& table) : table_(table) {}

  /// Joins the statement's view, so that all its cursors see one state.
  [[nodiscard]] Status attach();
  [[nodiscard]] Status start(const Plan& plan, std::span<sqlite3_value* const> operands);
  /// The quick way to the next row. If it gives false, call advance().
  [[nodiscard]] bool step_within_batch() {
    if (row_ + 1 >= batch_.size() || is_set_back()) return false;
    ++row_;
    return true;
  }
  [[nodiscard]] Status advance();

  [[nodiscard]] bool at_end() const { return batch_.size() == 0; }
  [[nodiscard]] RowId id() const { return batch_.ids[row_]; }
  /// The plan must use the column.
  [[nodiscard]] Value value(int column) const { return batch_.columns[slots_[column]][row_]; }

 private:
  [[nodiscard]] bool is_set_back() const { return view_->setbacks != setbacks_; }
  [[nodiscard]] bool must_allow_for_outer_join(const Plan& plan);
  [[nodiscard]] Status project(const Plan& plan);
  [[nodiscard]] Status fetch();
  [[nodiscard]] Status resume();
  [[nodiscard]] Status queue_rest_of_index(const Key& key, RowId last_id);
  [[nodiscard]] Status queue_previous_rows();
  [[nodiscard]] Result<RowRange> occupied(RowRange rows);
  [[nodiscard]] Key key_of(const Batch& batch) const;

  [[nodiscard]] Result<Scan> scan_rows(RowRange rows, bool ids_only = false);
  [[nodiscard]] Result<Scan> scan_index(const KeyRange& keys);
  [[nodiscard]] Result<std::optional<Batch>> next_batch(Scan& scan);

  VirtualTable& table_;
  std::shared_ptr<View> view_;
  std::uint64_t setbacks_ = 0;
  std::optional<bool> in_outer_join_;  // Found out once, for a cursor serves one statement.

  Selection selection_;
  std::vector<std::string> projection_;
  std::vector<std::size_t> slots_;   // For each of the table's columns, its place in a batch.
  std::optional<KnownIndex> index_;  // Set while scan_ is in its order.
  bool descending_ = false;

  // The rows to come are those of the scan, then the queue from its back, then the range backwards.
  std::optional<Scan> scan_;
  std::vector<RowId> queue_;
  RowRange backwards_{1, 0};
  Batch batch_;
  std::size_t row_ = 0;
};

}  // namespace espalier::sqlite
