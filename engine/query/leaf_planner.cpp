#include "engine/query/leaf_planner.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

Coverage judge_column_summary(const Relation& table, const Condition& condition,
                              const btree::ColumnSummary& column) {
  // In a column with a dictionary, the numbers are ids in no order, and zero stands for NULL.
  const bool holds_ids = table.dictionaries[condition.column] != nullptr;
  // Only reading the page tells whether this is damage, and reports it if so.
  if (holds_ids ? column.may_hold_numbers && column.min < 0 && !column.may_hold_strings
                : column.may_hold_strings) {
    return Coverage::some;
  }
  const bool nulls =
      column.may_hold_null || (holds_ids && column.may_hold_numbers && column.min <= 0);
  const bool values =
      column.may_hold_strings || (column.may_hold_numbers && (!holds_ids || column.max > 0));
  const Coverage of_nulls = condition.passes_null ? Coverage::all : Coverage::none;
  if (!values) return of_nulls;
  const Coverage of_values =
      holds_ids ? condition.coverage()
                : condition.coverage(ordered_bounds(condition.type, {column.min, column.max}));
  return of_values == of_nulls || !nulls ? of_values : Coverage::some;
}

}  // namespace

Coverage judge_summary(const BoundQuery& query, const btree::PageSummary& summary) {
  if (summary.live_rows == 0) return Coverage::none;
  Coverage of_query = Coverage::all;
  for (const Clause& clause : query.clauses) {
    Coverage of_clause = Coverage::none;
    for (const Condition& condition : clause) {
      of_clause = std::max(of_clause, judge_column_summary(*query.table, condition,
                                                           summary.column(condition.column)));
    }
    of_query = std::min(of_query, of_clause);
  }
  return of_query;
}

LeafPlanner::LeafPlanner(btree::TreeRef tree, const BoundQuery& query, std::size_t worker)
    : tree_(tree),
      query_(query),
      worker_(worker),
      summaries_(tree, btree::LeafSummaries::Scope::uncached_leaves) {}

void LeafPlanner::restart(std::size_t leaves, const LeafCounter* counter) {
  counter_ = counter;
  batch_ = leaves;
  leaves_.clear();
  next_ = 0;
}

LeafPlanner::Action LeafPlanner::action_for(const btree::ListedLeaf& leaf) const {
  if (!leaf.summary) return Action::read;
  const Coverage coverage = judge_summary(query_, *leaf.summary);
  if (coverage == Coverage::none) return Action::skip;
  const bool counted = coverage == Coverage::all && counter_ != nullptr && leaf.live_rows() > 0U &&
                       counter_->can_count(*leaf.summary);
  return counted ? Action::count : Action::read;
}

Status LeafPlanner::pass_over_leaves(RowRange& rows, btree::Locker& locker) {
  while (rows.first <= rows.last) {
    while (next_ < leaves_.size() && leaves_[next_].rows.last < rows.first) ++next_;
    if (next_ == leaves_.size()) {
      RowRange rest = rows;
      leaves_ = TRY(summaries_.next(rest, &locker, batch_));
      next_ = 0;
      batch_ = std::min(2 * batch_, tree_.tree_store.pool().read_ahead_pages());
      actions_.clear();
      for (const btree::ListedLeaf& leaf : leaves_) actions_.push_back(action_for(leaf));
    }
    const btree::ListedLeaf& leaf = leaves_[next_];
    Action& action = actions_[next_];
    // If leaves have been merged since the plan was made, some of this one may have been read.
    if (action == Action::count && leaf.rows.first != rows.first) action = Action::read;
    if (action == Action::read) break;
    if (action == Action::count) {
      TRY(counter_->add(worker_, leaf.summary.value(), leaf.live_rows().value()));
    }
    rows.first = leaf.rows.last + 1;
    ++passed_over_;
  }
  return {};
}

RowId LeafPlanner::end_of_run() const {
  std::size_t last = next_;
  while (last + 1 < leaves_.size() && actions_[last + 1] == Action::read) ++last;
  return leaves_[last].rows.last;
}

Status LeafPlanner::read_ahead(RowRange rows) {
  buffer::BufferPool& pool = tree_.tree_store.pool();
  if (pool.cached(leaves_[next_].page)) return {};
  // This listing takes no locks, because it only decides what is loaded.
  std::vector<PageId> pages;
  for (const btree::ListedLeaf& leaf :
       TRY(summaries_.next(rows, nullptr, pool.read_ahead_pages()))) {
    if (pages.empty() || action_for(leaf) == Action::read) pages.push_back(leaf.page);
  }
  // An error is ignored here, because reading the leaf meets it again.
  std::ignore = pool.load(pages);
  return {};
}

}  // namespace espalier::engine
