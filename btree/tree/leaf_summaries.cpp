#include "btree/tree/leaf_summaries.h"

#include "base/result.h"
#include "btree/page/node.h"

namespace espalier::btree {
namespace {

/// Gives the leaf this summary, unless its rows cannot be locked. The page cannot change meanwhile.
void lock_and_attach(ListedLeaf& leaf, PageSummary summary, wal::Lsn page_lsn, Locker* locker) {
  // Ids past the last row are left alone, so that the last leaf's lock does not stop appends.
  const RowRange rows{leaf.rows.first, std::min(leaf.rows.last, summary.ids.last)};
  if (locker == nullptr || rows.first > rows.last || locker->try_read_stored(rows, page_lsn)) {
    leaf.summary = std::move(summary);
  }
}

void attach_from_page(ListedLeaf& leaf, const LatchedPage& page, Locker* locker) {
  // A page of another kind is damage, which the caller finds and reports when it reads the leaf.
  if (header_of(page.bytes()).kind != PageKind::rows) return;
  lock_and_attach(leaf, summarize(RowPage(page.bytes())), page.page_lsn(), locker);
}

}  // namespace

std::optional<std::size_t> ListedLeaf::live_rows() const {
  if (!summary) return std::nullopt;
  const RowRange ids = summary->ids;
  if (summary->live_rows == 0 || ids.last < rows.first || ids.first > rows.last) return 0;
  if (ids.first >= rows.first && ids.last <= rows.last) return summary->live_rows;
  if (summary->live_rows != ids.last + 1 - ids.first) return std::nullopt;
  return std::min(ids.last, rows.last) + 1 - std::max(ids.first, rows.first);
}

Result<std::vector<ListedLeaf>> LeafSummaries::next(RowRange& range, Locker* locker,
                                                    std::size_t most) {
  std::vector<ListedLeaf> leaves;
  range.last = std::min(range.last, row_id_limit);
  while (range.first <= range.last && leaves.size() < std::max<std::size_t>(most, 1)) {
    const PageId unloaded = TRY(list_children(range, locker, most, leaves));
    if (unloaded != no_page) tree_.tree_store.pool().store().load_summaries(unloaded);
  }
  return leaves;
}

Result<PageId> LeafSummaries::list_children(RowRange& range, Locker* locker, std::size_t most,
                                            std::vector<ListedLeaf>& leaves) {
  const std::string key = row_key(range.first);
  std::string fence;
  const LatchedPage parent = TRY(descend(tree_, key, {.level = 1, .fence = &fence}));
  if (header_of(parent.bytes()).level == 0) {
    attach_from_page(leaves.emplace_back(ListedLeaf{parent.id(), range}), parent, locker);
    range.first = range.last + 1;
    return no_page;
  }
  const NodeView node(parent.bytes());
  std::string separator;
  for (std::size_t number = node.child_number(key); number <= node.count(); ++number) {
    if (number < node.count()) node.copy_key(number, separator);
    const std::string_view bound = number < node.count() ? separator : fence;
    const RowId beyond = bound.empty() ? range.last + 1 : load_big_endian(bound);
    if ((!bound.empty() && bound.size() != sizeof(RowId)) || beyond <= range.first) {
      return fail(ErrorCode::corrupt,
                  "page {} of tree {} has a separator that is not a valid row id", parent.id(),
                  tree_.root);
    }
    ListedLeaf leaf{node.child(number), {range.first, std::min(range.last, beyond - 1)}};
    // A branch that names itself is damaged, and its latch must not be taken twice.
    if (leaf.page != parent.id() && !find_summary(leaf, locker)) return leaf.page;
    range.first = leaf.rows.last + 1;
    leaves.push_back(std::move(leaf));
    if (range.first > range.last || leaves.size() >= most) break;
  }
  return no_page;
}

bool LeafSummaries::find_summary(ListedLeaf& leaf, Locker* locker) {
  buffer::BufferPool& pool = tree_.tree_store.pool();
  if (leaf.page == no_page) return true;
  if (scope_ == Scope::uncached_leaves && pool.cached(leaf.page)) return true;
  if (const LatchedPage page = pool.latch(leaf.page, LatchMode::shared, buffer::Access::scan)) {
    attach_from_page(leaf, page, locker);
    return true;
  }
  // The claim stands in for the leaf's latch: the page cannot be loaded, and so cannot change.
  buffer::ClaimedPages claimed(pool);
  const std::optional<wal::Lsn> page_lsn = claimed.add(leaf.page);
  if (!page_lsn) return true;
  const std::optional<buffer::SharedSummaries> list = pool.store().find_summaries(leaf.page);
  if (!list) return false;
  // A damaged list costs only speed, and check() reports it.
  if (const PageSummary* summary = decoder_.find(*list, leaf.page).value_or(nullptr)) {
    lock_and_attach(leaf, *summary, *page_lsn, locker);
  }
  return true;
}

}  // namespace espalier::btree
