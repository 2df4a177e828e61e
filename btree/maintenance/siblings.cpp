#include "btree/maintenance/siblings.h"

#include "base/result.h"
#include "btree/page/page_ops.h"

namespace espalier::btree {
namespace {

constexpr std::size_t max_siblings = 32;

Status append_chain(TreeStore& tree_store, PageId piece, std::vector<ScannedPage>& order) {
  for (PageId left = tree_store.pool().store().id_limit(); piece != no_page; --left) {
    const LatchedPage page = TRY(tree_store.fetch(piece, LatchMode::shared, buffer::Access::scan));
    if (left == 0)
      return fail(ErrorCode::corrupt, "page {} is in a cycle of overflow pages", piece);
    if (header_of(page.bytes()).kind != PageKind::overflow) {
      return misplaced_page(piece, header_of(page.bytes()), "an overflow page");
    }
    order.push_back({std::exchange(piece, header_of(page.bytes()).right), false});
  }
  return {};
}

}  // namespace

Result<Siblings> Siblings::list(TreeRef tree, std::uint8_t level, std::string_view key) {
  const auto parent_level = static_cast<std::uint8_t>(level + 1);
  std::string fence;
  const LatchedPage page = TRY(descend(tree, key, {.level = parent_level, .fence = &fence}));
  Siblings found;
  if (header_of(page.bytes()).level != parent_level) return found;

  const NodeView parent(page.bytes());
  const std::size_t first = parent.child_number(key);
  const std::size_t last = std::min(parent.count(), first + max_siblings - 1);
  for (std::size_t number = first; number <= last; ++number)
    found.pages.push_back(parent.child(number));
  found.last_start = last == first ? std::string(key) : parent.key(last - 1);
  found.more_in_parent = last < parent.count();
  if (found.more_in_parent) {
    found.end = parent.key(last);
  } else if (!fence.empty()) {
    found.end = std::move(fence);
  }
  return found;
}

Status Siblings::for_each(TreeStore& tree_store,
                          const std::function<void(const char*)>& visit) const {
  buffer::BufferPool& pool = tree_store.pool();
  for (std::span rest(pages); !rest.empty(); rest = rest.subspan(1)) {
    if (!pool.cached(rest.front())) {
      TRY(pool.load(rest.first(std::clamp<std::size_t>(pool.read_ahead_pages(), 1, rest.size()))));
    }
    visit(TRY(tree_store.fetch(rest.front(), LatchMode::shared, buffer::Access::scan)).bytes());
  }
  return {};
}

Result<std::optional<std::string>> list_in_scan_order(TreeRef tree, std::string_view key,
                                                      std::vector<ScannedPage>& order) {
  Siblings leaves = TRY(Siblings::list(tree, 0, key));
  if (leaves.pages.empty()) leaves.pages = {tree.root};
  const PageKind kind =
      header_of(TRY(tree.tree_store.fetch(leaves.pages[0], LatchMode::shared, buffer::Access::scan))
                    .bytes())
          .kind;
  // Only leaves of entries have large values, so the others need not be read.
  if (kind != PageKind::entries) {
    for (const PageId leaf : leaves.pages) order.push_back({leaf});
    return leaves.end;
  }

  std::vector<std::vector<PageId>> large_values;
  TRY(leaves.for_each(tree.tree_store, [&](const char* page) {
    // A root leaf may have become a branch since it was listed.
    large_values.push_back(header_of(page).level == 0 ? owned_pages(page) : std::vector<PageId>());
  }));
  for (std::size_t i = 0; i < leaves.pages.size(); ++i) {
    order.push_back({leaves.pages[i]});
    for (const PageId first : large_values[i]) TRY(append_chain(tree.tree_store, first, order));
  }
  return leaves.end;
}

}  // namespace espalier::btree
