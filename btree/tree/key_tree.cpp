#include "btree/tree/key_tree.h"

#include "base/invariant.h"
#include "base/result.h"
#include "btree/log/neighbours.h"
#include "btree/page/layout.h"
#include "btree/tree/large_value.h"
#include "btree/tree/reshape.h"

namespace espalier::btree {
namespace {

/// Returns whether the key may enter its gap now. If not, it has released the leaf and waited.
Result<bool> pass_gap(TreeRef tree, LatchedPage& leaf, Place place, std::string_view key,
                      Locker& locker) {
  Obstacle obstacle(tree.forest);
  const auto lock = [&](Locker::Previous previous) {
    return obstacle.granted(locker, locker.try_insert(previous, key));
  };
  if (lock_previous_key(leaf, place, obstacle, lock)) return true;
  leaf.release();
  TRY(obstacle.clear());
  return false;
}

/// Gives nothing unless the key surely belongs in the leaf that the actor changed last.
LatchedPage revisit_recent_leaf(TreeRef tree, const Actor& actor, std::string_view key,
                                PlaceSearch& at) {
  const RecentLeaf* recent = actor.recent;
  if (recent == nullptr || !recent->repeated || recent->tree != tree.root) return {};
  LatchedPage page = buffer::BufferPool::revisit(recent->bookmark, LatchMode::exclusive);
  if (!page) return page;
  const KeyLeaf leaf(page.bytes());
  at = leaf.search(key);
  const bool from_first =
      at.found || at.place != KeyLeaf::begin() || header_of(page.bytes()).left == no_page;
  const bool to_last = at.place != leaf.end() || header_of(page.bytes()).right == no_page;
  if (!from_first || !to_last) page.release();
  return page;
}

void note_recent_leaf(TreeRef tree, const Actor& actor, const LatchedPage& leaf, bool added) {
  if (actor.recent == nullptr) return;
  *actor.recent = {tree.root, leaf.bookmark(), actor.recent->bookmark.id == leaf.id(),
                   added && NodeView(leaf.bytes()).header().streak > 0};
}

bool must_pass_gaps(const Actor& actor) {
  return actor.locker != nullptr && actor.locker->gaps_are_guarded();
}

/// Tells the actor's transaction what a change that sets an entry has left for reclaim.
void note_garbage(const Actor& actor, const Change& change) {
  const bool was_large = change.before.state == EntryState::overflow;
  if (actor.locker == nullptr || !(was_large || change.after.deleted())) return;
  if (DeleteTracker* deletes = actor.locker->deletes()) {
    const std::string_view old = change.before.value;
    deletes->add_garbage(garbage_per_entry + change.key.size() +
                         (was_large ? load<OverflowRef>(old).length : old.size()));
  }
}

/// Does a change that sets an entry. Returns whether the key was there.
Result<bool> set_entry(TreeRef tree, const Actor& actor, Change&& change) {
  std::string old_value;
  while (true) {
    TRY(tree.forest.make_room(actor));
    PlaceSearch at;
    ChangedPages pages{revisit_recent_leaf(tree, actor, change.key, at)};
    if (!pages[0]) {
      pages[0] = TRY(find_key_leaf(tree, change.key, {LatchMode::exclusive}));
      at = KeyLeaf(pages[0].bytes()).search(change.key);
    }
    const KeyLeaf leaf(pages[0].bytes());
    if (!leaf.accepts(change.key, change.after)) return misplaced_page(pages[0].id());
    const Entry old = at.found ? leaf.entry(at.place) : Entry{};
    if (change.kind == ChangeKind::set_entry) {
      if (old.deleted() && change.after.deleted()) return false;
      if (at.found) old_value = old.value;  // The change overwrites it before it is logged.
      change.before = {old.state, at.found ? old_value : std::string_view()};
    }

    if (!at.found && must_pass_gaps(actor) &&
        !TRY(pass_gap(tree, pages[0], at.place, change.key, *actor.locker))) {
      continue;
    }
    if (old.deleted()) tree.forest.backlog().dead_ranges().note_live(tree.root, change.key);
    if (tree.forest.perform_with({.place = &at}, change, actor, pages)) {
      note_garbage(actor, change);
      note_recent_leaf(tree, actor, pages[0], !at.found);
      return !old.deleted();
    }
    TRY(make_room_in_leaf(tree, std::move(pages[0]), change.key));
  }
}

/// Adds as many of the entries, from the first, as one change can. That may be none.
Result<std::size_t> add_neighbours(TreeRef tree, const Actor& actor,
                                   std::span<const KeyValue> entries) {
  TRY(tree.forest.make_room(actor));
  std::string fence;
  const Descent how{.mode = LatchMode::exclusive, .fence = &fence};
  ChangedPages pages{TRY(find_key_leaf(tree, entries.front().key, how))};
  if (must_pass_gaps(actor)) return 0;
  const KeyLeaf leaf(pages[0].bytes());
  const PlaceSearch at = leaf.search(entries.front().key);
  entries = entries.first(count_neighbours(leaf.node(), at, entries));
  if (!fence.empty()) {
    entries = {entries.begin(), std::ranges::lower_bound(entries, fence, {}, &KeyValue::key)};
  }
  if (entries.empty()) return 0;

  for (const KeyValue& entry : entries) {
    tree.forest.backlog().dead_ranges().note_live(tree.root, entry.key);
  }
  ScratchPage buffer;
  Change change = neighbours_change(tree.root, entries, buffer);
  const bool done = tree.forest.perform_with({.place = &at}, change, actor, pages);
  INVARIANT(done);
  note_recent_leaf(tree, actor, pages[0], true);
  return entries.size();
}

}  // namespace

Result<PageId> create_tree(Forest& forest, PageKind kind, PageId table, RowId next_row) {
  ScratchPage page;
  format_leaf(page.data(), kind, table, next_row);
  ReservedId id(forest.pool().store());
  const PageId root = id.get();
  // A truncate needs empty trees. Others are checked when they attach the tree.
  TRY(forest.create_page(page.data(), std::move(id), WriteIntent::drop));
  return root;
}

Result<LatchedPage> find_key_leaf(TreeRef tree, std::string_view key, Descent how) {
  LatchedPage leaf = TRY(descend(tree, key, how));
  if (header_of(leaf.bytes()).kind == PageKind::rows) return misplaced_page(leaf.id());
  return leaf;
}

Result<bool> get(TreeRef tree, std::string_view key, std::string& value, Locker* locker) {
  while (true) {
    LatchedPage page = TRY(find_key_leaf(tree, key, {}));
    const KeyLeaf leaf(page.bytes());
    const PlaceSearch at = leaf.search(key);
    if (!at.found) return false;
    if (locker != nullptr && !locker->try_read(key, page.stamp())) {
      page.release();
      TRY(locker->wait());
      continue;
    }
    const Entry entry = leaf.entry(at.place);
    if (entry.deleted()) return false;
    value = entry.value;
    page.release();
    if (entry.state == EntryState::overflow) TRY(read_large_value(tree.forest, value));
    return true;
  }
}

Status put(TreeRef tree, const Actor& actor, std::string_view key, std::string_view value) {
  const StoredValue stored = TRY(StoredValue::make(tree.forest, key, value, actor.intent));
  TRY(set_entry(tree, actor, {ChangeKind::set_entry, tree.root, key, stored.entry()}));
  return {};
}

Status put_many(TreeRef tree, const Actor& actor, std::span<const KeyValue> entries) {
  LeafFetcher fetcher(tree, entries.size(), [&](std::size_t i) { return entries[i].key; });
  for (std::size_t done = 0; done < entries.size();) {
    if (!actor.recent->in_a_row) TRY(fetcher.prepare_for(done));
    TRY(put(tree, actor, entries[done].key, entries[done].value));
    if (++done < entries.size() && actor.recent->in_a_row &&
        entries[done].key > entries[done - 1].key) {
      done += TRY(add_neighbours(tree, actor, entries.subspan(done)));
    }
  }
  return {};
}

Result<bool> erase(TreeRef tree, const Actor& actor, std::string_view key) {
  return set_entry(tree, actor.erasing(), {ChangeKind::set_entry, tree.root, key});
}

Status restore(TreeRef tree, const Actor& actor, std::string_view key, Entry entry) {
  TRY(set_entry(tree, actor, {ChangeKind::set_entry, tree.root, key, entry}));
  return {};
}

Status set_with_count(TreeRef tree, ChangeKind kind, std::string_view key, Entry entry,
                      const PendingCount& count, RecentLeaf* recent) {
  const Entry field{EntryState::live, {reinterpret_cast<const char*>(&count), sizeof count}};
  const WriteIntent intent = kind == ChangeKind::open_count ? WriteIntent::add : WriteIntent::erase;
  TRY(set_entry(tree, {.intent = intent, .recent = recent}, {kind, tree.root, key, entry, field}));
  return {};
}

bool lock_previous_key(const LatchedPage& leaf, Place place, Obstacle& obstacle,
                       const std::function<bool(Locker::Previous)>& lock) {
  if (place != KeyLeaf::begin()) {
    const KeyLeaf keys(leaf.bytes());
    return lock(keys.key(keys.previous(place)));
  }
  LeftWalk walk;
  if (!walk.run(leaf, obstacle)) return false;
  const LatchedPage* left = walk.found();
  return left == nullptr ? lock(std::nullopt) : lock(last_key(left->bytes()));
}

}  // namespace espalier::btree
