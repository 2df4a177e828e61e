// Reading and writing by key, in trees whose leaves hold entries or postings (see key_leaf.h).
//
// Phantoms are prevented by previous-key locking: a reader guards the *gap* between two keys by
// locking the key before it, and an insert asks the Locker whether it may enter its gap.
//
// Unless a function says otherwise, no latch may be held when it is called, and none is held when
// it returns.
#pragma once

#include <espalier/tree.h>

#include "btree/page/key_leaf.h"
#include "btree/tree/descent.h"

namespace espalier::btree {

class ArrivalWatch;

/// Creates an empty tree and returns its root. The tree is an orphan until an attach_tree record is
/// performed. See format_leaf() for the arguments.
[[nodiscard]] Result<PageId> create_tree(TreeStore& tree_store, PageKind kind,
                                         PageId table = no_page, RowId next_row = 1);

/// Returns whether the key is present, and if so copies its value into `value`, in which the
/// key may lie. If `watch` is no longer current, the key counts as absent.
[[nodiscard]] Result<bool> get(TreeRef tree, std::string_view key, std::string& value,
                               Locker* locker = nullptr, const ArrivalWatch* watch = nullptr);

// The caller of a function that writes a key has already locked that key. The context's locker is
// asked only about the gap that a new key enters.
[[nodiscard]] Status put(TreeRef tree, const WriteContext& context, std::string_view key,
                         std::string_view value);
/// Like put(), for a value that is not large. If the key's leaf is not cached, it does nothing and
/// returns that leaf's id. Otherwise it returns no_page.
[[nodiscard]] Result<PageId> put_if_cached(TreeRef tree, const WriteContext& context,
                                           std::string_view key, std::string_view value);
/// Like put(), for a value that is not large and a change buffer. It does nothing and returns false
/// if the key is not live there and any gap is guarded.
[[nodiscard]] Result<bool> put_unless_guarded(TreeRef buffer, const WriteContext& context,
                                              std::string_view key, std::string_view value);
/// Inserts as many of the entries, from the first on, as form one key batch. Returns how many,
/// which may be none.
[[nodiscard]] Result<std::size_t> insert_key_batch(TreeRef tree, const WriteContext& context,
                                                   std::span<const KeyValue> entries);
/// Sets the key's delete mark. Returns whether the key was live.
[[nodiscard]] Result<bool> erase(TreeRef tree, const WriteContext& context, std::string_view key);
/// Gives the key an entry that it had before, for undo. A large value is linked again, not copied.
[[nodiscard]] Status restore(TreeRef tree, const WriteContext& context, std::string_view key,
                             Entry entry);
/// Sets an entry and starts a reference count delta in one step. See LogRecord::start_count().
[[nodiscard]] Status start_count(TreeRef tree, std::string_view key, Entry entry,
                                 const RefCountDelta& first);
/// Sets an entry and flushes a reference count delta in one step. See LogRecord::flush_count().
[[nodiscard]] Status flush_count(TreeRef tree, std::string_view key, Entry entry,
                                 const RefCountDelta& flushed, RecentLeaf* recent);

/// Returns the entry that the locker's transaction sees for a key, whose latched leaf holds
/// `current`. That is `current` unless it reads a snapshot. An old value is copied into `buffer`.
[[nodiscard]] Entry visible_entry(TreeRef tree, const LatchedPage& leaf, std::string_view key,
                                  Entry current, const Locker* locker, std::string& buffer);

/// About how much of a leaf an entry takes. A delete mark counts as nothing.
[[nodiscard]] inline std::int64_t bytes_in_leaf(std::string_view key, Entry entry) {
  if (entry.deleted()) return 0;
  return static_cast<std::int64_t>(NodeView::entry_overhead + key.size() + entry.value.size());
}

/// Like descend(), but fails unless the leaf is a keyed one. The leaf is returned latched.
[[nodiscard]] Result<LatchedPage> find_key_leaf(TreeRef tree, std::string_view key, Descent how);

/// Calls `lock` with the key before a place in a latched leaf, or with no key at the start of the
/// tree. Every leaf from that key to the place is latched during the call, so that no key can come
/// between them. Returns false if the caller must restart.
[[nodiscard]] bool lock_previous_key(const LatchedPage& leaf, Place place, RestartReason& restart,
                                     const std::function<bool(Locker::Previous)>& lock);

}  // namespace espalier::btree
