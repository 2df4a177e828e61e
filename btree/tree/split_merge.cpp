#include "btree/tree/split_merge.h"

#include <iterator>

#include "base/invariant.h"
#include "base/result.h"
#include "btree/page/page_ops.h"
#include "btree/page/row_page.h"
#include "btree/tree/key_tree.h"
#include "btree/tree/version_store.h"

namespace espalier::btree {
namespace {

/// A leaf smaller than this looks for a sibling to merge with.
constexpr std::size_t thin_bytes = page_size / 2;
/// Merging stops short of a full page, which the next insert would split again.
constexpr std::size_t merged_bytes = page_size * 3 / 4;

enum class Purged : std::uint8_t { nothing, some, would_not_fit };

/// The delete-marked entries that a purge must keep, by their numbers among the marked ones. The
/// log record carries this list, because redo has no locks to consult.
using Spared = std::vector<std::uint16_t>;

Spared list_spared(const char* leaf, const SpareKey& spare) {
  Spared spared;
  std::uint16_t number = 0;
  for_each_deleted(leaf, [&](std::string_view key) {
    if (spare(key)) spared.push_back(number);
    ++number;
  });
  return spared;
}

/// Lists the marked entries of a keyed leaf that locks or snapshots still need. A gap is locked
/// through the key before it, so purging a key joins its gap to that of the *survivor*, the last
/// entry before it that stays. A key that only guards a gap can go if its holders guard the
/// survivor's gap too.
Spared list_needed_keys(const LockProbe& locks, const VersionStore& versions, PageId tree,
                        const char* page) {
  const bool has_locks = locks.may_have_locks(tree, page);
  if (!has_locks && !versions.is_recording()) return {};
  const KeyLeaf leaf(page);
  const PageHeader& header = header_of(page);
  std::optional<Place> survivor;
  std::string key;
  const auto is_covered = [&] {
    if (survivor) return locks.is_covered_by(tree, header, key, leaf.key(*survivor));
    return header.left == no_page && locks.is_covered_by(tree, header, key, std::nullopt);
  };
  Spared spared;
  std::uint16_t number = 0;
  for (Place at = KeyLeaf::begin(); at != leaf.end(); at = leaf.next(at)) {
    if (leaf.entry(at).deleted()) {
      const std::uint16_t mark = number++;
      leaf.copy_key(at, key);
      const bool is_locked = has_locks && locks.is_locked(tree, header, key) && !is_covered();
      if (!is_locked && !versions.needs_mark(tree, key)) continue;
      spared.push_back(mark);
    }
    survivor = at;
  }
  return spared;
}

/// Lists the marked rows that locks or snapshots still need.
Spared list_needed_rows(const LockProbe& locks, const VersionStore& versions, PageId tree,
                        const char* leaf) {
  const auto is_locked = [&](std::string_view key) {
    return locks.is_locked(tree, header_of(leaf), key);
  };
  Spared locked = locks.may_have_locks(tree, leaf) ? list_spared(leaf, is_locked) : Spared();
  if (!versions.is_recording()) return locked;
  const std::vector<RowChanges> unseen =
      versions.unseen_deletes(tree, {row_header(leaf).first_id, RowPage(leaf).ids().back().last});
  const Spared seen = list_spared(leaf, [&](std::string_view key) {
    return std::ranges::any_of(unseen, [&](const RowChanges& changes) {
      return changes.shows(load_big_endian(key), true);
    });
  });
  Spared spared;
  std::ranges::set_union(locked, seen, std::back_inserter(spared));
  return spared;
}

Purged purge(TreeRef tree, ChangedPages& pages, const Spared& spared) {
  const char* leaf = pages[0].bytes();
  if (spared.size() == header_of(leaf).deleted) return Purged::nothing;
  const std::string key = first_key(leaf);
  const LogRecord record = LogRecord::purge(tree.root, key, spared);
  // A purge can make a row page larger, because a gap in the row ids takes a few bytes, which very
  // narrow rows do not give back.
  return tree.tree_store.perform(record, {}, pages) ? Purged::some : Purged::would_not_fit;
}

/// Purges the marks that no lock or snapshot needs. For each mark the locks are asked first, for
/// the reason given in version_store.h. It does nothing during recovery, when there are no locks to
/// ask and undo may yet need any marked entry.
Purged purge_unlocked(TreeRef tree, ChangedPages& pages) {
  const LockProbe* locks = tree.tree_store.locks();
  const char* leaf = pages[0].bytes();
  const PageHeader& header = header_of(leaf);
  if (locks == nullptr || header.deleted == 0) return Purged::nothing;
  const auto list_needed = header.kind == PageKind::rows ? list_needed_rows : list_needed_keys;
  return purge(tree, pages, list_needed(*locks, tree.tree_store.versions(), tree.root, leaf));
}

/// Remembers a page that had no room for a key, so that it can be recognised after its latch has
/// been released.
struct FullPage {
  FullPage(const LatchedPage& page, std::string_view wanted)
      : id(page.id()),
        level(header_of(page.bytes()).level),
        bytes(used_bytes(page.bytes())),
        entries(entry_count(page.bytes())),
        key(wanted) {}

  /// Returns false if another thread has split or purged the page meanwhile.
  [[nodiscard]] bool is_still(const LatchedPage& page) const {
    return page.id() == id && header_of(page.bytes()).level == level &&
           used_bytes(page.bytes()) >= bytes && entry_count(page.bytes()) >= entries;
  }

  PageId id;
  std::uint8_t level;
  std::size_t bytes;
  std::size_t entries;
  std::string key;
};

/// Splits a page, and before it any ancestors that are too full to take a separator. The top of the
/// stack is the next page to split, and a page whose parent is full waits under that parent. Each
/// attempt is a new descent from the root, so latches are never taken upwards.
class Splitter {
 public:
  Splitter(TreeRef tree, FullPage page) : tree_(tree) { stack_.push_back(std::move(page)); }

  Status run() {
    while (!stack_.empty()) {
      const FullPage& full = stack_.back();
      const auto parent_level = static_cast<std::uint8_t>(full.level + 1);
      RestartReason restart(tree_.tree_store);
      attempt(TRY(descend(tree_, full.key, {LatchMode::exclusive, parent_level})), restart);
      TRY(restart.resolve());
    }
    return {};
  }

 private:
  void attempt(LatchedPage top, RestartReason& restart) {
    ChangedPages pages{std::move(top)};
    FullPage& full = stack_.back();
    const bool is_root = header_of(pages[0].bytes()).level <= full.level;
    if (!is_root) {
      const std::size_t number = NodeView(pages[0].bytes()).child_number(full.key);
      pages[1] = restart.child(pages[0], number, LatchMode::exclusive);
      if (!pages[1]) return;
    }
    if (!full.is_still(pages[is_root ? 0 : 1])) {
      stack_.pop_back();
    } else if (!is_root) {
      split(pages, restart);
    } else if (buffer::SpareFrame frame = restart.frame()) {
      perform(LogRecord::deepen(tree_.root), pages, std::move(frame));
      // The full page is now the root's only child, and the next attempt splits it.
      full.id = pages[1].id();
    }
  }

  void split(ChangedPages& pages, RestartReason& restart) {
    const std::string separator = choose_separator(pages[1].bytes(), stack_.back().key);
    const NodeView parent(pages[0].bytes());
    if (parent.size_after_put(parent.search(separator), separator, sizeof(PageId)) > page_size) {
      stack_.emplace_back(pages[0], separator);
      return;
    }
    // The right sibling is part of the record, because its left link changes.
    if (header_of(pages[1].bytes()).right != no_page) {
      pages[3] = restart.right_of(pages[1], LatchMode::exclusive);
      if (!pages[3]) return;
    }
    buffer::SpareFrame frame = restart.frame();
    if (!frame) return;
    perform(LogRecord::split(tree_.root, separator), pages, std::move(frame));
    // After a split for an append, the full page is unlikely to change again, so it can be written
    // out early.
    if (!pages[3] && header_of(pages[2].bytes()).count == 0) {
      tree_.tree_store.pool().mark_cold(pages[1]);
    }
    stack_.pop_back();
  }

  void perform(const LogRecord& record, ChangedPages& pages, buffer::SpareFrame frame) const {
    tree_.tree_store.perform_creating(record, pages, std::move(frame),
                                      ReservedId(tree_.tree_store.pool().store()));
  }

  TreeRef tree_;
  std::vector<FullPage> stack_;
};

Status split(TreeRef tree, LatchedPage page, std::string_view key) {
  Splitter splitter(tree, FullPage(page, key));
  page.release();
  return splitter.run();
}

bool worth_merging(const char* left, const char* right, std::string_view separator) {
  const bool one_is_empty = header_of(left).count == 0 || header_of(right).count == 0;
  if (!one_is_empty && used_bytes(left) + used_bytes(right) > page_size) return false;
  ScratchPage merged;
  return merge_pages(left, right, separator, merged.data()) &&
         (one_is_empty || used_bytes(merged.data()) <= merged_bytes);
}

/// Merges the pages on the path to one key with their siblings, from the leaves up. Only children
/// of the same parent are merged. The *seam* is the separator between the two.
class Merger {
 public:
  explicit Merger(TreeRef tree) : tree_(tree) {}

  Status run(std::string_view key) {
    for (std::uint8_t level = 0; level < TRY(height()); ++level) TRY(merge_around(key, level));
    return collapse_root(tree_);
  }

 private:
  enum class Outcome : std::uint8_t { merged, left_alone, must_restart };

  [[nodiscard]] Result<std::uint8_t> height() const {
    return header_of(TRY(tree_.tree_store.fetch(tree_.root, LatchMode::shared)).bytes()).level;
  }

  // NOLINTNEXTLINE(misc-no-recursion): once for each level.
  Status merge_around(std::string_view key, std::uint8_t level) {
    while (true) {
      TRY(tree_.tree_store.make_room(WriteIntent::erase));
      RestartReason restart(tree_.tree_store);
      std::string seam;
      const auto parent_level = static_cast<std::uint8_t>(level + 1);
      ChangedPages pages{TRY(descend(tree_, key, {LatchMode::exclusive, parent_level}))};
      if (header_of(pages[0].bytes()).level != parent_level) return {};
      const Outcome outcome = merge_with_sibling(pages, key, seam, restart);
      pages = {};
      TRY(restart.resolve());
      if (outcome == Outcome::left_alone) return {};
      // When two branches merge, the children on either side of the seam come under one parent, and
      // so may now be merged too.
      if (outcome == Outcome::merged && level > 0) {
        TRY(merge_around(seam, static_cast<std::uint8_t>(level - 1)));
      }
    }
  }

  Outcome merge_with_sibling(ChangedPages& pages, std::string_view key, std::string& seam,
                             RestartReason& restart) const {
    const NodeView parent(pages[0].bytes());
    const std::size_t number = parent.child_number(key);
    for (std::size_t left = number - (number > 0 ? 1 : 0); left <= number && left < parent.count();
         ++left) {
      pages[1] = {};
      pages[2] = {};
      pages[1] = restart.child(pages[0], left, LatchMode::exclusive);
      if (pages[1]) pages[2] = restart.right_of(pages[1], LatchMode::exclusive);
      if (!pages[2]) return Outcome::must_restart;
      seam = parent.key(left);
      if (header_of(pages[1].bytes()).kind != header_of(pages[2].bytes()).kind ||
          !worth_merging(pages[1].bytes(), pages[2].bytes(), seam)) {
        continue;
      }
      if (header_of(pages[2].bytes()).right != no_page) {
        pages[3] = restart.right_of(pages[2], LatchMode::exclusive);
        if (!pages[3]) return Outcome::must_restart;
      }
      const bool merged = tree_.tree_store.perform(LogRecord::merge(tree_.root, seam), {}, pages);
      return merged ? Outcome::merged : Outcome::left_alone;
    }
    return Outcome::left_alone;
  }

  TreeRef tree_;
};

}  // namespace

Status make_room_in_leaf(TreeRef tree, LatchedPage leaf, std::string_view key) {
  ChangedPages pages{std::move(leaf)};
  if (purge_unlocked(tree, pages) == Purged::some) return {};
  return split(tree, std::move(pages[0]), key);
}

Result<bool> purge_leaf(TreeRef tree, LatchedPage leaf, const SpareKey& spare) {
  ChangedPages pages{std::move(leaf)};
  const Purged purged = purge(tree, pages, list_spared(pages[0].bytes(), spare));
  if (purged != Purged::would_not_fit) return purged == Purged::some;
  const std::string key = first_key(pages[0].bytes());
  TRY(split(tree, std::move(pages[0]), key));
  return true;
}

Status purge_leaf_of(TreeRef tree, std::string_view key) {
  TRY(tree.tree_store.make_room(WriteIntent::erase));
  ChangedPages pages{TRY(find_key_leaf(tree, key, {LatchMode::exclusive}))};
  purge_unlocked(tree, pages);
  return {};
}

Result<bool> purge_and_merge(TreeStore& tree_store, const PurgeCandidate& leaf) {
  const TreeRef tree{tree_store, leaf.tree};
  TRY(tree_store.make_room(WriteIntent::erase));
  ChangedPages pages{TRY(tree_store.fetch(leaf.page, LatchMode::exclusive, buffer::Access::scan))};
  const char* bytes = pages[0].bytes();
  // A branch here is a root that has just been deepened. Its work has moved to the new child.
  if (header_of(bytes).level > 0) return false;
  if (header_of(bytes).kind == PageKind::overflow) {
    return misplaced_page(leaf.page, header_of(bytes), "a leaf", leaf.tree);
  }

  const std::string key = header_of(bytes).count > 0 ? first_key(bytes) : leaf.key;
  const Purged purged = purge_unlocked(tree, pages);
  if (purged == Purged::would_not_fit) {
    TRY(split(tree, std::move(pages[0]), key));
    return true;
  }
  const bool finished = header_of(bytes).deleted == 0;
  const bool thin = used_bytes(bytes) < thin_bytes;
  pages = {};
  if (thin && (finished || purged == Purged::some)) TRY(Merger(tree).run(key));
  if (finished) tree_store.garbage_list().note_purged(leaf);
  return finished || purged == Purged::some;
}

Status collapse_root(TreeRef tree) {
  while (true) {
    RestartReason restart(tree.tree_store);
    ChangedPages pages{TRY(tree.tree_store.fetch(tree.root, LatchMode::exclusive))};
    const PageHeader& root = header_of(pages[0].bytes());
    if (root.level == 0 || root.count > 0) return {};
    pages[1] = restart.child(pages[0], 0, LatchMode::exclusive);
    if (pages[1] && !tree.tree_store.perform(LogRecord::collapse(tree.root), {}, pages)) return {};
    pages = {};
    TRY(restart.resolve());
  }
}

Status free_orphan(TreeStore& tree_store, PageId page) {
  TRY(tree_store.make_room(WriteIntent::drop));
  ChangedPages pages{TRY(tree_store.fetch(page, LatchMode::exclusive, buffer::Access::scan))};
  const bool freed = tree_store.perform(LogRecord::free_page(), {}, pages);
  INVARIANT(freed);
  return {};
}

}  // namespace espalier::btree
