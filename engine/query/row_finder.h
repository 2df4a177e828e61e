#pragma once

#include "btree/tree/row_tree.h"
#include "engine/query/column_filter.h"

namespace espalier::engine {

/// What all the threads of one query have in common.
struct BoundQuery {
  /// `columns` are those that will be read of the rows that are found.
  [[nodiscard]] static Result<BoundQuery> bind(RelationPtr table, std::vector<std::size_t> columns,
                                               std::span<const Filter> filters,
                                               const Execution& execution);

  RelationPtr table;
  std::vector<std::size_t> columns;   ///< All that are read or tested, in ascending order.
  std::vector<Condition> conditions;  ///< The cheapest first.
  Execution execution;
  const Kernels* kernels;
};

/// Rows that are still to be read.
struct ScanRange {
  RowRange rows;
  /// If given, only these, which ascend and are within `rows`.
  std::optional<std::span<const RowId>> listed{};

  [[nodiscard]] bool empty() const { return listed ? listed->empty() : rows.first > rows.last; }
};

/// A copy of a page, and those of its rows that passed.
struct FoundRows {
  btree::RowCopy copy;
  std::vector<std::uint16_t> offsets;

  [[nodiscard]] Selection selection() const { return {&copy.page(), copy.first(), offsets}; }
};

/// Finds the rows that pass all conditions, a page at a time. For one thread.
class RowFinder {
 public:
  RowFinder(btree::TreeStore& tree_store, const BoundQuery& query);

  /// Reads the first page of a scan range that is not empty, and takes it off. There may be no rows
  /// to show for it. After a failure the scan range is as it was.
  [[nodiscard]] Status read_page(ScanRange& left, btree::Locker* locker, FoundRows& found);
  void add_to(QueryReport& report) const;

 private:
  [[nodiscard]] Status select(std::optional<std::span<const RowId>> listed, FoundRows& found);
  /// Lists in undecided_ the filters that must look at the rows. Returns false if no row can pass.
  [[nodiscard]] Result<bool> judge(const btree::RowPage& page);
  void keep_candidates(const btree::RowCopy& copy, std::optional<std::span<const RowId>> listed);

  btree::TreeRef tree_;
  const BoundQuery& query_;
  std::vector<ColumnFilter> filters_;
  std::vector<ColumnFilter*> undecided_;
  std::vector<std::uint8_t> keep_;
  std::uint64_t pages_read_ = 0;
  std::uint64_t pages_skipped_ = 0;
};

}  // namespace espalier::engine
