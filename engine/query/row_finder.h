// Finds the rows of a table that pass a query's conditions. Each leaf is copied under its latch and
// filtered after the latch is released, so filters may read dictionaries and call user predicates.

#pragma once

#include "btree/tree/stored_leaves.h"
#include "engine/query/clause_filter.h"
#include "engine/query/leaf_planner.h"

namespace espalier::engine {

/// Rows that are still to be read.
struct ScanRange {
  RowRange rows;
  /// If present, only these ids are read. They come from an index, ascend, and lie within `rows`.
  std::optional<std::span<const RowId>> listed{};

  [[nodiscard]] bool empty() const { return listed ? listed->empty() : rows.first > rows.last; }
};

/// A copy of a page, and the offsets of its rows that passed.
struct FoundRows {
  btree::RowCopy copy;
  std::vector<std::uint16_t> offsets;

  [[nodiscard]] Selection selection() const { return {&copy.page(), copy.first(), offsets}; }
};

/// Filters one page at a time. Not thread-safe: each worker has its own.
class RowFinder {
 public:
  RowFinder(btree::TreeStore& tree_store, const BoundQuery& query, std::size_t worker = 0);

  /// Reads the first page of `left` that may have rows that pass, and removes the rows up to the
  /// end of that page from `left`, which must not be empty. `found` may end up with no rows. After
  /// a failure, the call can be repeated.
  [[nodiscard]] Status read_page(ScanRange& left, btree::Locker& locker, FoundRows& found);
  /// Like read_page(), for a caller that will go on to the end of `left` in this statement. It
  /// locks further ahead and, if the query keeps no pages, bypasses the cache. Call begin_pass()
  /// before the first page; `counter` may be null.
  [[nodiscard]] Status pass_page(ScanRange& left, btree::Locker& locker, FoundRows& found);
  void begin_pass(const LeafCounter* counter);
  /// Removes from the start of `left` the leaves that their summaries spare, as pass_page() would,
  /// but reads none.
  [[nodiscard]] Status pass_over_leaves(ScanRange& left, btree::Locker& locker);
  void add_to(QueryReport& report) const;

 private:
  /// Consulting summaries takes about a tenth as long as reading pages. A pass that has long gained
  /// nothing by it stops, until it reads a page that its summary might have spared.
  [[nodiscard]] bool consults_summaries() const;
  [[nodiscard]] Status read_through_cache(ScanRange& left, btree::Locker& locker, FoundRows& found);
  [[nodiscard]] Status select(std::optional<std::span<const RowId>> listed, FoundRows& found);
  /// Tests the page's bounds against each filter, and returns false if no row can pass. Otherwise
  /// undecided_ lists the filters that must examine individual rows.
  [[nodiscard]] Result<bool> judge(const btree::RowPage& page);
  void keep_candidates(const btree::RowCopy& copy, std::optional<std::span<const RowId>> listed);

  btree::TreeRef tree_;
  const BoundQuery& query_;
  LeafPlanner planner_;
  const LeafCounter* counter_ = nullptr;
  /// How many pages in a row have been read that their summaries would not have spared.
  std::size_t pages_not_spared_ = 0;
  btree::StoredLeaves stored_;
  std::vector<ClauseFilter> filters_;
  std::vector<ClauseFilter*> undecided_;
  std::vector<std::uint8_t> keep_;
  std::uint64_t pages_read_ = 0;
  std::uint64_t pages_skipped_ = 0;
};

}  // namespace espalier::engine
