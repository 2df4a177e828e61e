// Decides from page summaries which leaves of a scan have to be read from the file.
//
// A leaf is passed over if its summary shows that none of its rows pass, or that all of them do and
// the query only needs to count them. Its rows are locked first, as if they had been read. Leaves
// that are cached are always left to be read, for their own bounds tell as much and cost no more.

#pragma once

#include <functional>

#include "btree/tree/leaf_summaries.h"
#include "engine/query/bound_query.h"

namespace espalier::engine {

/// Returns whether none or all of the rows of a page pass the query, or `some` if it cannot tell.
[[nodiscard]] Coverage judge_summary(const BoundQuery& query, const btree::PageSummary& summary);

/// Lets a query take the number of rows in a leaf, in place of the rows.
struct LeafCounter {
  std::function<bool(const btree::PageSummary&)> can_count;
  std::function<Status(std::size_t worker, const btree::PageSummary&, std::size_t rows)> add;
};

/// For one thread, which holds no latch.
class LeafPlanner {
 public:
  LeafPlanner(btree::TreeRef tree, const BoundQuery& query, std::size_t worker);

  /// Forgets the plan, which must not be kept from one statement to the next. From then on, plans
  /// cover and lock `leaves` leaves at first, and more as they go on. `counter` may be null.
  void restart(std::size_t leaves, const LeafCounter* counter);
  /// Advances `rows` to the first leaf that must be read, or until the range is empty. The other
  /// functions then speak of that leaf.
  [[nodiscard]] Status pass_over_leaves(RowRange& rows, btree::Locker& locker);
  /// The last id of the run of leaves that are known to need reading.
  [[nodiscard]] RowId end_of_run() const;
  /// If the leaf is not cached, loads it together with the next leaves of `rows` that need reading.
  [[nodiscard]] Status read_ahead(RowRange rows);

  [[nodiscard]] std::uint64_t leaves_passed_over() const { return passed_over_; }

 private:
  enum class Action : std::uint8_t { read, skip, count };

  [[nodiscard]] Action action_for(const btree::ListedLeaf& leaf) const;

  btree::TreeRef tree_;
  const BoundQuery& query_;
  std::size_t worker_;
  btree::LeafSummaries summaries_;
  const LeafCounter* counter_ = nullptr;
  std::size_t batch_ = 1;
  // The plan is a list of consecutive leaves, with an action for each.
  std::vector<btree::ListedLeaf> leaves_;
  std::vector<Action> actions_;
  std::size_t next_ = 0;
  std::uint64_t passed_over_ = 0;
};

}  // namespace espalier::engine
