#include "btree/tree/key_tree.h"

#include "base/invariant.h"
#include "base/result.h"
#include "btree/log/key_batch.h"
#include "btree/page/page_ops.h"
#include "btree/tree/change_buffer.h"
#include "btree/tree/large_value.h"
#include "btree/tree/snapshot.h"
#include "btree/tree/split_merge.h"

namespace espalier::btree {
namespace {

/// Returns whether a new key may enter its gap now. If not, it has released the leaf and waited,
/// and the caller must restart.
Result<bool> pass_gap(TreeRef tree, LatchedPage& leaf, Place place, std::string_view key,
                      Locker& locker) {
  RestartReason restart(tree.tree_store);
  const auto lock = [&](Locker::Previous previous) {
    return restart.granted(locker, locker.try_insert(previous, key));
  };
  if (lock_previous_key(leaf, place, restart, lock)) return true;
  leaf.release();
  TRY(restart.resolve());
  return false;
}

/// Latches the leaf that this writer changed last, if the key certainly belongs there, and sets
/// `at`. The separators are not at hand, so a key before the leaf's first or after its last is
/// certain only at an end of the tree.
LatchedPage revisit_recent_leaf(TreeRef tree, const WriteContext& context, std::string_view key,
                                PlaceSearch& at) {
  const RecentLeaf* recent = context.recent;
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

void note_recent_leaf(TreeRef tree, const WriteContext& context, const LatchedPage& leaf,
                      bool added) {
  if (context.recent == nullptr) return;
  *context.recent = {tree.root, leaf.bookmark(), context.recent->bookmark.id == leaf.id(),
                     added && NodeView(leaf.bytes()).header().streak > 0};
}

bool must_pass_gaps(const WriteContext& context) {
  return context.locker != nullptr && context.locker->gaps_are_guarded();
}

/// Charges the transaction for the garbage that a record has left: a delete mark, or a large value
/// that has been replaced.
void note_garbage(const WriteContext& context, const LogRecord& record) {
  if (context.locker == nullptr) return;  // Only set_entry records have one.
  const bool was_large = record.old_entry().state == EntryState::overflow;
  if (!was_large && !record.new_entry().deleted()) return;
  if (DeleteTracker* deletes = context.locker->deletes()) {
    const std::string_view old = record.old_entry().value;
    deletes->add_garbage(garbage_per_entry + record.key.size() +
                         (was_large ? load<OverflowRef>(old).length : old.size()));
  }
}

enum class SetOutcome : std::uint8_t { was_live, was_not_live, declined };

/// Counts the arrival of a key in a change buffer, and returns whether it may go ahead. The order
/// matters: see rule 3 in buffered_tree.h. The key must be out of all dead ranges already, or a
/// reader that has seen the new count could jump over it.
bool admit_arrival(TreeRef buffer, const WriteContext& context) {
  buffer.tree_store.change_buffers().note_arrival(buffer.root);
  return !must_pass_gaps(context);
}

/// Performs a set_entry, flush_count or start_count record, and purges or splits the leaf until it
/// fits. It declines if admit_arrival() does, or if `missed` is given and is set (see Descent).
Result<SetOutcome> set_entry(TreeRef tree, const WriteContext& context, LogRecord&& record,
                             PageId* missed = nullptr) {
  std::string old_value;
  while (true) {
    TRY(tree.tree_store.make_room(context.intent));
    PlaceSearch at;
    ChangedPages pages{revisit_recent_leaf(tree, context, record.key, at)};
    if (!pages[0]) {
      pages[0] =
          TRY(find_key_leaf(tree, record.key, {.mode = LatchMode::exclusive, .missed = missed}));
      if (!pages[0]) return SetOutcome::declined;
      at = KeyLeaf(pages[0].bytes()).search(record.key);
    }
    const KeyLeaf leaf(pages[0].bytes());
    if (!leaf.accepts(record.key, record.new_entry())) {
      return misplaced_page(pages[0].id(), header_of(pages[0].bytes()),
                            "a leaf that can hold the entry being written", tree.root);
    }
    const Entry old = at.found ? leaf.entry(at.place) : Entry{};
    if (record.kind == LogRecordKind::set_entry) {
      if (old.deleted() && record.new_entry().deleted()) return SetOutcome::was_not_live;
      // The old value is copied, because the page is changed before the record is logged.
      if (at.found) old_value = old.value;
      record.set_old_entry({old.state, at.found ? old_value : std::string_view()});
    }

    const bool in_buffer = is_change_buffer_leaf(header_of(pages[0].bytes()));
    if (!in_buffer && !at.found && must_pass_gaps(context) &&
        !TRY(pass_gap(tree, pages[0], at.place, record.key, *context.locker))) {
      continue;
    }
    if (old.deleted())
      tree.tree_store.garbage_list().dead_ranges().note_live(tree.root, record.key);
    if (in_buffer && old.deleted() && !admit_arrival(tree, context)) return SetOutcome::declined;
    if (tree.tree_store.perform_with({.place = &at}, record, context, pages)) {
      note_garbage(context, record);
      note_recent_leaf(tree, context, pages[0], !at.found);
      if (in_buffer) {
        tree.tree_store.change_buffers().note_growth(
            tree.root,
            bytes_in_leaf(record.key, record.new_entry()) - bytes_in_leaf(record.key, old));
      }
      return old.deleted() ? SetOutcome::was_not_live : SetOutcome::was_live;
    }
    TRY(make_room_in_leaf(tree, std::move(pages[0]), record.key));
  }
}

}  // namespace

Result<std::size_t> insert_key_batch(TreeRef tree, const WriteContext& context,
                                     std::span<const KeyValue> entries) {
  TRY(tree.tree_store.make_room(context.intent));
  std::string fence;
  const Descent how{.mode = LatchMode::exclusive, .fence = &fence};
  ChangedPages pages{TRY(find_key_leaf(tree, entries.front().key, how))};
  // While gaps are guarded, each key must ask for itself, which put() does.
  if (must_pass_gaps(context)) return 0;
  const KeyLeaf leaf(pages[0].bytes());
  const PlaceSearch at = leaf.search(entries.front().key);
  entries = entries.first(count_batch_entries(leaf.node(), at, entries));
  // Keys at or past the fence belong in the next leaf, even if this one has room.
  if (!fence.empty()) {
    entries = {entries.begin(), std::ranges::lower_bound(entries, fence, {}, &KeyValue::key)};
  }
  if (entries.empty()) return 0;

  for (const KeyValue& entry : entries) {
    tree.tree_store.garbage_list().dead_ranges().note_live(tree.root, entry.key);
  }
  ScratchPage buffer;
  LogRecord record = LogRecord::insert_key_batch(tree.root, entries, buffer);
  const bool done = tree.tree_store.perform_with({.place = &at}, record, context, pages);
  INVARIANT(done);
  note_recent_leaf(tree, context, pages[0], true);
  return entries.size();
}

Result<PageId> create_tree(TreeStore& tree_store, PageKind kind, PageId table, RowId next_row) {
  ScratchPage page;
  format_leaf(page.data(), kind, table, next_row);
  ReservedId id(tree_store.pool().store());
  const PageId root = id.get();
  // A truncate needs empty trees even on a full disk, so this is admitted as a drop. Other callers
  // are checked for room when they attach the tree.
  TRY(tree_store.create_page(page.data(), std::move(id), WriteIntent::drop));
  return root;
}

Result<LatchedPage> find_key_leaf(TreeRef tree, std::string_view key, Descent how) {
  LatchedPage leaf = TRY(descend(tree, key, how));
  if (leaf && header_of(leaf.bytes()).kind == PageKind::rows) {
    return misplaced_page(leaf.id(), header_of(leaf.bytes()), "a keyed leaf", tree.root);
  }
  return leaf;
}

Entry visible_entry(TreeRef tree, const LatchedPage& leaf, std::string_view key, Entry current,
                    const Locker* locker, std::string& buffer) {
  const Snapshot* snapshot = locker == nullptr ? nullptr : locker->snapshot();
  if (snapshot == nullptr || snapshot->sees_all_of(leaf.page_lsn())) return current;
  return snapshot->entry(tree.root, key, current, buffer);
}

Result<bool> get(TreeRef tree, std::string_view key, std::string& value, Locker* locker,
                 const ArrivalWatch* watch) {
  while (true) {
    LatchedPage page = TRY(find_key_leaf(tree, key, {}));
    const KeyLeaf leaf(page.bytes());
    const PlaceSearch at = leaf.search(key);
    if (!at.found) return false;
    if (locker != nullptr && !locker->try_read(key, page.page_lsn())) {
      page.release();
      TRY(locker->wait());
      continue;
    }
    std::string old_value;
    const Entry entry = visible_entry(tree, page, key, leaf.entry(at.place), locker, old_value);
    if (entry.deleted() || (watch != nullptr && !watch->is_current())) return false;
    value = entry.value;
    page.release();
    if (entry.state == EntryState::overflow) TRY(read_large_value(tree.tree_store, value));
    return true;
  }
}

Status put(TreeRef tree, const WriteContext& context, std::string_view key,
           std::string_view value) {
  const StoredValue stored = TRY(StoredValue::make(tree.tree_store, key, value, context.intent));
  TRY(set_entry(tree, context, LogRecord::set_entry(tree.root, key, stored.entry())));
  return {};
}

Result<PageId> put_if_cached(TreeRef tree, const WriteContext& context, std::string_view key,
                             std::string_view value) {
  PageId missed = no_page;
  TRY(set_entry(tree, context, LogRecord::set_entry(tree.root, key, {EntryState::live, value}),
                &missed));
  return missed;
}

Result<bool> put_unless_guarded(TreeRef buffer, const WriteContext& context, std::string_view key,
                                std::string_view value) {
  return TRY(set_entry(buffer, context,
                       LogRecord::set_entry(buffer.root, key, {EntryState::live, value}))) !=
         SetOutcome::declined;
}

Result<bool> erase(TreeRef tree, const WriteContext& context, std::string_view key) {
  return TRY(set_entry(tree, context.erasing(),
                       LogRecord::set_entry(tree.root, key, {EntryState::deleted}))) ==
         SetOutcome::was_live;
}

Status restore(TreeRef tree, const WriteContext& context, std::string_view key, Entry entry) {
  TRY(set_entry(tree, context, LogRecord::set_entry(tree.root, key, entry)));
  return {};
}

Status start_count(TreeRef tree, std::string_view key, Entry entry, const RefCountDelta& first) {
  TRY(set_entry(tree, {.intent = WriteIntent::add},
                LogRecord::start_count(tree.root, key, entry, first)));
  return {};
}

Status flush_count(TreeRef tree, std::string_view key, Entry entry, const RefCountDelta& flushed,
                   RecentLeaf* recent) {
  TRY(set_entry(tree, {.intent = WriteIntent::erase, .recent = recent},
                LogRecord::flush_count(tree.root, key, entry, flushed)));
  return {};
}

bool lock_previous_key(const LatchedPage& leaf, Place place, RestartReason& restart,
                       const std::function<bool(Locker::Previous)>& lock) {
  if (place != KeyLeaf::begin()) {
    const KeyLeaf keys(leaf.bytes());
    return lock(keys.key(keys.previous(place)));
  }
  LeftWalk walk;
  if (!walk.run(leaf, restart)) return false;
  const LatchedPage* left = walk.found();
  return left == nullptr ? lock(std::nullopt) : lock(last_key(left->bytes()));
}

}  // namespace espalier::btree
