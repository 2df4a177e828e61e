#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "bindings/sqlite/row_sorter.h"
#include "bindings/sqlite/selection.h"

namespace espalier::sqlite {

/// Returns the selected rows in an order that no index gives. Ties go by rowid.
///
/// SQLite may stop after a few rows, for a LIMIT or for max(), but does not say how many rows it
/// will reject before that. So the scan is always ready to give every row, and sorts them a slice
/// at a time. It *probes* with Table::sort() for a value near the start of the order, and cuts the
/// selection into the rows before that value, at it and after it. A slice is read only when SQLite
/// gets to it.
class OrderedScan final : public LazyReader {
 public:
  /// `columns` are the positions in the table of the columns to return, and `keys` refer to that
  /// list. `probes` is how many times a selection is cut before all its remaining rows are sorted.
  OrderedScan(const VirtualTable& table, std::shared_ptr<View> view,
              const std::vector<int>& columns, std::vector<SortKey> keys, Selection selection,
              int probes);

  /// The batch is valid until the next call.
  [[nodiscard]] Result<std::optional<Batch>> next();
  [[nodiscard]] bool has_unread_rows() const override { return scan_ || !slices_.empty(); }
  void read_everything() override;

 private:
  struct Slice {
    Selection selection;
    std::size_t equal_keys = 0;  ///< All its rows agree in this many leading keys.
    int probes = 0;
    bool has_nulls = true;  ///< Whether the next key may be NULL.

    /// The part of the slice that passes a filter.
    [[nodiscard]] Slice with(Filter filter) const;
  };

  /// Starts to return the slice's rows, or replaces it with smaller slices.
  [[nodiscard]] Status open(Slice slice);
  /// Returns false, and does nothing, if the slice cannot be cut.
  [[nodiscard]] Result<bool> cut(const Slice& slice);
  [[nodiscard]] Result<bool> has_nan(const Slice& slice, const std::string& column);
  /// Stops early and returns false once the sorter has more than `most_rows`.
  [[nodiscard]] Result<bool> feed(RowSorter& sorter, const Selection& selection,
                                  std::uint64_t most_rows);
  /// Sorts the rows of the slices into a new last sorter, unless there are more than `most_rows`.
  [[nodiscard]] Result<bool> sort(std::span<const Slice> slices, std::uint64_t most_rows);
  [[nodiscard]] Result<Scan> scan(const Selection& selection);

  FileLink& link_;
  Table table_;
  std::shared_ptr<View> view_;
  std::vector<std::string> names_;
  std::vector<Type> types_;
  std::vector<SortKey> keys_;

  // The remaining rows come first from the sorters or from scan_, and then from the slices,
  // starting with the last.
  std::deque<std::unique_ptr<RowSorter>> sorters_;
  std::optional<Scan> scan_;  // Reads a slice whose rows all tie.
  Selection unscanned_;       // What scan_ has yet to return.
  std::vector<Slice> slices_;
  /// A scan that was cut short by read_everything(), and owns the batch that is in use.
  std::optional<Scan> retired_scan_;
  Status failure_;
};

}  // namespace espalier::sqlite
