#include "engine/query/row_finder.h"

#include <numeric>

#include "base/result.h"

namespace espalier::engine {

RowFinder::RowFinder(btree::TreeStore& tree_store, const BoundQuery& query, std::size_t worker)
    : tree_{tree_store, query.table->definition.root},
      query_(query),
      planner_(tree_, query, worker),
      stored_(tree_, query.columns) {
  filters_.reserve(query.clauses.size());
  for (const Clause& clause : query.clauses) {
    filters_.emplace_back(*query.table, clause, *query.kernels);
  }
}

Status RowFinder::read_page(ScanRange& left, btree::Locker& locker, FoundRows& found) {
  found.offsets.clear();
  counter_ = nullptr;
  if (!left.listed && !query_.conditions.empty()) {
    planner_.restart(1, nullptr);
    TRY(planner_.pass_over_leaves(left.rows, locker));
    if (left.empty()) return {};
    TRY(planner_.read_ahead(left.rows));
  }
  return read_through_cache(left, locker, found);
}

Status RowFinder::read_through_cache(ScanRange& left, btree::Locker& locker, FoundRows& found) {
  found.copy.restrict_to(query_.columns);
  if (left.listed) {
    const std::size_t covered = TRY(found.copy.read_listed(tree_, *left.listed, &locker));
    if (found.copy.count() > 0) TRY(select(left.listed->first(covered), found));
    left.rows.first = (*left.listed)[covered - 1] + 1;
    left.listed = left.listed->subspan(covered);
  } else if (RowRange rest = left.rows; TRY(found.copy.read_next(tree_, rest, &locker))) {
    if (!query_.execution.keep_pages) tree_.tree_store.pool().evict_after_scan(found.copy.leaf());
    TRY(select(std::nullopt, found));
    left.rows = rest;
  } else {
    left.rows.first = left.rows.last + 1;
  }
  return {};
}

void RowFinder::begin_pass(const LeafCounter* counter) {
  counter_ = counter;
  planner_.restart(tree_.tree_store.pool().read_ahead_pages(), counter);
  stored_.forget();
}

bool RowFinder::consults_summaries() const {
  constexpr std::size_t patience = 64;
  // With nothing to skip, a plan still keeps the cache from reading ahead beyond the range.
  if (query_.execution.keep_pages) return true;
  return (counter_ != nullptr || !query_.conditions.empty()) && pages_not_spared_ < patience;
}

Status RowFinder::pass_over_leaves(ScanRange& left, btree::Locker& locker) {
  if (left.listed || !consults_summaries()) return {};
  const std::uint64_t before = planner_.leaves_passed_over();
  TRY(planner_.pass_over_leaves(left.rows, locker));
  if (planner_.leaves_passed_over() != before) pages_not_spared_ = 0;
  return {};
}

Status RowFinder::pass_page(ScanRange& left, btree::Locker& locker, FoundRows& found) {
  found.offsets.clear();
  if (left.listed) return read_through_cache(left, locker, found);
  const bool planned = consults_summaries();
  TRY(pass_over_leaves(left, locker));
  if (left.empty()) return {};
  if (query_.execution.keep_pages) {
    TRY(planner_.read_ahead(left.rows));
    return read_through_cache(left, locker, found);
  }
  RowRange run{left.rows.first, planned ? planner_.end_of_run() : left.rows.last};
  if (!TRY(stored_.read_next(run, locker, found.copy)))
    return read_through_cache(left, locker, found);
  if (found.copy.count() > 0) TRY(select(std::nullopt, found));
  left.rows.first = run.first;
  return {};
}

Status RowFinder::select(std::optional<std::span<const RowId>> listed, FoundRows& found) {
  const btree::RowPage& page = found.copy.page();
  if (!TRY(judge(page))) {
    ++pages_skipped_;
    pages_not_spared_ = 0;
    return {};
  }
  ++pages_read_;
  const bool countable = !consults_summaries() && counter_ != nullptr && undecided_.empty() &&
                         counter_->can_count(btree::summarize(page));
  pages_not_spared_ = countable ? 0 : pages_not_spared_ + 1;
  if (undecided_.empty() && !listed && page.header().page.deleted == 0) {
    found.offsets.resize(found.copy.count());
    std::iota(found.offsets.begin(), found.offsets.end(), std::uint16_t{0});
    return {};
  }
  keep_candidates(found.copy, listed);
  for (ClauseFilter* filter : undecided_) {
    if (std::memchr(keep_.data(), 1, keep_.size()) == nullptr) return {};
    TRY(filter->narrow(page, found.copy.first(), keep_));
  }
  found.offsets.resize(keep_.size());
  found.offsets.resize(list_kept(keep_, found.offsets.data()));
  return {};
}

Result<bool> RowFinder::judge(const btree::RowPage& page) {
  undecided_.clear();
  for (ClauseFilter& filter : filters_) {
    const Coverage coverage = TRY(filter.judge(page));
    if (coverage == Coverage::none) return false;
    if (coverage == Coverage::some) undecided_.push_back(&filter);
  }
  return true;
}

void RowFinder::keep_candidates(const btree::RowCopy& copy,
                                std::optional<std::span<const RowId>> listed) {
  const btree::RowPage& page = copy.page();
  keep_.assign(copy.count(), listed ? 0 : 1);
  for (const RowId id : listed.value_or(std::span<const RowId>())) {
    if (const std::optional<std::size_t> position = page.find(id)) {
      keep_[*position - copy.first()] = 1;
    }
  }
  if (page.header().page.deleted == 0) return;
  for (std::size_t i = 0; i < keep_.size(); ++i) {
    if (page.deleted(copy.first() + i)) keep_[i] = 0;
  }
}

void RowFinder::add_to(QueryReport& report) const {
  report.pages_read += pages_read_;
  report.pages_skipped += pages_skipped_ + planner_.leaves_passed_over();
}

}  // namespace espalier::engine
