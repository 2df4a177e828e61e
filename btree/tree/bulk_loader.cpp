#include "btree/tree/bulk_loader.h"

#include "base/result.h"
#include "btree/page/key_leaf.h"
#include "btree/page/page_ops.h"
#include "btree/tree/large_value.h"

namespace espalier::btree {

BulkLoader::BulkLoader(TreeStore& tree_store, PageKind kind, double fill, PageId table)
    : tree_store_(tree_store), leaf_bytes_(static_cast<std::size_t>(fill * page_size)) {
  levels_.push_back({ReservedId(tree_store.pool().store())});
  format_leaf(levels_[0].bytes->data(), kind, table);
}

Status BulkLoader::add(std::string_view key, std::string_view value) {
  const StoredValue stored = TRY(StoredValue::make(tree_store_, key, value));
  char* page = levels_[0].bytes->data();
  const KeyLeaf leaf(page);
  if (!leaf.empty() && leaf.size_after_put({leaf.end()}, key, stored.entry()) > leaf_bytes_) {
    TRY(turn_page(0, shortest_separator(last_key(page), key)));
  }
  put_entry(page, {leaf.end()}, key, stored.entry());
  return {};
}

// NOLINTNEXTLINE(misc-no-recursion): once for each level.
Status BulkLoader::turn_page(std::size_t level, std::string_view separator) {
  char* page = levels_[level].bytes->data();
  ReservedId finished = std::exchange(levels_[level].id, ReservedId(tree_store_.pool().store()));
  const PageId left = finished.get();
  const PageId right = levels_[level].id.get();
  PageHeader header = header_of(page);
  header_of(page).right = right;
  TRY(tree_store_.create_page(page, std::move(finished), WriteIntent::add));
  header.left = left;
  std::ignore = Node::format(page, header);

  if (level + 1 == levels_.size()) {
    levels_.push_back({ReservedId(tree_store_.pool().store())});
    const PageHeader branch{.kind = PageKind::branch,
                            .level = static_cast<std::uint8_t>(level + 1)};
    Node::format(levels_.back().bytes->data(), branch).edit_header().first_child = left;
  }
  return add_child(level + 1, separator, right);
}

// NOLINTNEXTLINE(misc-no-recursion): once for each level.
Status BulkLoader::add_child(std::size_t level, std::string_view separator, PageId child) {
  Node branch(levels_[level].bytes->data());
  const SlotSearch last{branch.count()};
  if (branch.size_after_put(last, separator, sizeof child) > page_size) {
    TRY(turn_page(level, separator));
    branch.edit_header().first_child = child;
  } else {
    branch.put(last, separator,
               {EntryState::live, {reinterpret_cast<const char*>(&child), sizeof child}});
  }
  return {};
}

Result<PageId> BulkLoader::finish() && {
  const PageId root = levels_.back().id.get();
  // A truncate builds its empty indexes this way even on a full disk, so these pages are admitted
  // as a drop. Other callers are checked for room when they attach the tree.
  for (OpenPage& page : levels_) {
    TRY(tree_store_.create_page(page.bytes->data(), std::move(page.id), WriteIntent::drop));
  }
  return root;
}

}  // namespace espalier::btree
