#include "btree/tree/descent.h"

#include "base/result.h"

namespace espalier::btree {
namespace {

/// Tells whether the latch order lets this thread wait for a page. The page must be below all that
/// the thread holds, or just to the right of the last page that it latched on the same level.
[[maybe_unused]] bool keeps_latch_order(PageId id, int level) {
  const PageHeader* beside = nullptr;
  for (const char* held : latch_audit::held()) {
    if (header_of(held).level < level) return false;
    if (header_of(held).level == level) beside = &header_of(held);
  }
  return beside == nullptr || beside->right == id;
}

/// The root is latched shared to learn its level, and again exclusively only if it is the target.
Result<LatchedPage> latch_root(TreeRef tree, Descent how) {
  LatchedPage root = TRY(tree.tree_store.fetch(tree.root, LatchMode::shared));
  if (header_of(root.bytes()).kind == PageKind::overflow) {
    return misplaced_page(tree.root, header_of(root.bytes()), "the root of a tree");
  }
  if (how.mode == LatchMode::shared || header_of(root.bytes()).level > how.level) return root;
  root.release();
  // If the tree has grown meanwhile, this latch is merely stronger than it needs to be.
  return tree.tree_store.fetch(tree.root, how.mode);
}

/// Prefetching slots that a child does not have delays those that it has, so a branch remembers
/// whether its children are short. Sizes in between change nothing, so that readers seldom write.
void note_size_of_child(const LatchedPage& parent, const LatchedPage& child) {
  const bool was_short = parent.children_are_short().load(std::memory_order_relaxed);
  const bool is_short =
      header_of(child.bytes()).kind != PageKind::rows &&
      NodeView(child.bytes()).slots_end() <= NodeView::short_node_bytes * (was_short ? 2 : 1);
  if (is_short != was_short) parent.children_are_short().store(is_short, std::memory_order_relaxed);
}

}  // namespace

Result<LatchedPage> descend(TreeRef tree, std::string_view key, Descent how) {
  while (true) {
    RestartReason restart(tree.tree_store);
    LatchedPage page = TRY(latch_root(tree, how));
    if (how.fence != nullptr) how.fence->clear();
    while (page && header_of(page.bytes()).level > how.level) {
      const bool last = header_of(page.bytes()).level == how.level + 1;
      const bool scanning = last && how.scan;
      const NodeView node(page.bytes());
      const std::size_t number = node.child_number(key);
      if (how.fence != nullptr && number < node.count()) node.copy_key(number, *how.fence);
      NodeView::warm_up(tree.tree_store.pool().address_hint(node.child(number)),
                        page.children_are_short().load(std::memory_order_relaxed));
      LatchedPage child = restart.child(page, number, last ? how.mode : LatchMode::shared,
                                        scanning ? buffer::Access::scan : buffer::Access::normal);
      if (!child && last && how.missed != nullptr && restart.is_missing_page()) {
        *how.missed = node.child(number);
        return child;
      }
      if (!child && scanning) restart.read_ahead(page, number, *how.scan);
      if (child) note_size_of_child(page, child);
      page = std::move(child);
    }
    if (page) return page;
    TRY(restart.resolve());
  }
}

Status LeafFetcher::fetch_from(std::size_t position) {
  constexpr std::size_t most_keys_per_leaf = 64;
  buffer::BufferPool& pool = tree_.tree_store.pool();
  const std::size_t batch = pool.read_ahead_pages();
  const std::size_t limit = std::min(keys_, position + (most_keys_per_leaf * batch));
  std::vector<PageId> missing;
  std::string first;
  std::string fence;
  std::size_t end = position;
  // It looks at more keys than a batch has pages only once it has found a leaf to read.
  while (end < limit && (missing.empty() ? end - position : missing.size()) < batch) {
    first = key_at_(end++);
    const PageId leaf = TRY(locate_leaf(tree_, first, fence));
    if (leaf == no_page) {
      end = std::min(limit, position + batch);
      break;
    }
    if (!pool.cached(leaf) && std::ranges::count(missing, leaf) == 0) missing.push_back(leaf);
    // Keys that come in order often share a leaf, and then need no descent of their own.
    for (; end < limit; ++end) {
      const std::string_view key = key_at_(end);
      if (key < first || (!fence.empty() && key >= fence)) break;
    }
  }
  // Checking costs a descent for each key, so checks get rarer for as long as every leaf is cached.
  trusted_ = missing.empty() ? 4 * (trusted_ + end - position) : 0;
  next_look_ = end + trusted_;
  return missing.empty() ? Status() : pool.load(missing);
}

Result<PageId> locate_leaf(TreeRef tree, std::string_view key, std::string& fence) {
  const LatchedPage parent = TRY(descend(tree, key, {.level = 1, .fence = &fence}));
  if (header_of(parent.bytes()).level != 1) return no_page;
  const NodeView node(parent.bytes());
  const std::size_t number = node.child_number(key);
  if (number < node.count()) node.copy_key(number, fence);
  return node.child(number);
}

LatchedPage RestartReason::child(const LatchedPage& parent, std::size_t number, LatchMode mode,
                                 buffer::Access access) {
  const NodeView node(parent.bytes());
  return in_order(parent, node.child(number), node.header().page.level - 1, mode, access);
}

LatchedPage RestartReason::right_of(const LatchedPage& page, LatchMode mode,
                                    buffer::Access access) {
  const PageHeader& header = header_of(page.bytes());
  return in_order(page, header.right, header.level, mode, access);
}

LatchedPage RestartReason::in_order(const LatchedPage& from, PageId id, int level, LatchMode mode,
                                    buffer::Access access) {
  assert(keeps_latch_order(id, level));
  if (id == from.id() || id == no_page) {
    note_bad_link(from.id(), id);
    return {};
  }
  return verified(tree_store_.pool().latch(id, mode, access), from.id(), id, level);
}

LatchedPage RestartReason::left_of(const LatchedPage& page) {
  const PageHeader& header = header_of(page.bytes());
  LatchedPage left = tree_store_.pool().try_latch(header.left, LatchMode::shared);
  if (!left && tree_store_.pool().cached(header.left)) {
    busy_ = header.left;
    return {};
  }
  return verified(std::move(left), page.id(), header.left, header.level);
}

LatchedPage RestartReason::verified(LatchedPage page, PageId from, PageId id, int level) {
  if (page) {
    const PageHeader& header = header_of(page.bytes());
    if (header.level == level && header.kind != PageKind::overflow) return page;
    note_misplaced(from, page, level);
  } else if (tree_store_.pool().store().allocated(id)) {
    // This must be asked now. Once `from` is released, a merge may rightly free the page.
    missing_ = {id};
  } else {
    note_bad_link(from, id);
  }
  return {};
}

void RestartReason::note_bad_link(PageId from, PageId to) {
  damage_ = fail(ErrorCode::corrupt, "page {} links to page {}, which is {}", from, to,
                 from == to ? "itself" : "not allocated")
                .error();
}

void RestartReason::note_misplaced(PageId from, const LatchedPage& page, int level) {
  const std::string expected =
      fmt::format("a tree page at level {}, as page {} links to it", level, from);
  damage_ = misplaced_page(page.id(), header_of(page.bytes()), expected).error();
}

buffer::SpareFrame RestartReason::frame() {
  buffer::SpareFrame frame = tree_store_.pool().try_take_frame();
  needs_frame_ = !frame;
  return frame;
}

void RestartReason::read_ahead(const LatchedPage& parent, std::size_t number, Direction direction) {
  const NodeView node(parent.bytes());
  while (!missing_.empty() && missing_.size() < tree_store_.pool().read_ahead_pages()) {
    if (number == (direction == Direction::forward ? node.count() : 0)) return;
    missing_.push_back(node.child(direction == Direction::forward ? ++number : --number));
  }
}

Status RestartReason::resolve() {
  latch_audit::about_to_wait();
  if (damage_) return std::unexpected(*damage_);
  if (!missing_.empty()) TRY(tree_store_.pool().load(missing_));
  if (busy_ != no_page) std::ignore = tree_store_.pool().latch(busy_, LatchMode::shared);
  if (needs_frame_) TRY(tree_store_.pool().free_a_frame());
  return locker_ == nullptr ? Status() : locker_->wait();
}

bool LeftWalk::run(const LatchedPage& from, RestartReason& restart) {
  for (const LatchedPage* last = &from; header_of(last->bytes()).left != no_page;) {
    LatchedPage left = restart.left_of(*last);
    if (!left) return false;
    last = &pages_.emplace_back(std::move(left));
    if (header_of(last->bytes()).count > 0) break;
  }
  return true;
}

}  // namespace espalier::btree
