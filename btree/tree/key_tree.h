// Trees of keyed leaves, by key. No latch is held on entry to any of these, or on return.
#pragma once

#include <espalier/tree.h>

#include "btree/page/key_leaf.h"
#include "btree/tree/descent.h"

namespace espalier::btree {

/// Makes an empty tree, which is an orphan until it is attached. See format_leaf().
[[nodiscard]] Result<PageId> create_tree(TreeStore& tree_store, PageKind kind,
                                         PageId table = no_page, RowId next_row = 1);

/// Returns whether the key is there, and then puts its value in `value`.
[[nodiscard]] Result<bool> get(TreeRef tree, std::string_view key, std::string& value,
                               Locker* locker = nullptr);

// Those who write a key have locked it already. The write context's locker is asked only about the
// gap.
[[nodiscard]] Status put(TreeRef tree, const WriteContext& context, std::string_view key,
                         std::string_view value);
/// As put() for each in turn. The write context has a RecentLeaf.
[[nodiscard]] Status put_many(TreeRef tree, const WriteContext& context,
                              std::span<const KeyValue> entries);
/// Marks the key as deleted. Returns whether it was there.
[[nodiscard]] Result<bool> erase(TreeRef tree, const WriteContext& context, std::string_view key);
/// Gives the key an entry that it had before.
[[nodiscard]] Status restore(TreeRef tree, const WriteContext& context, std::string_view key,
                             Entry entry);
/// Sets an entry and starts a reference count delta in one step. See LogRecord::start_count().
[[nodiscard]] Status start_count(TreeRef tree, std::string_view key, Entry entry,
                                 const RefCountDelta& first);
/// Sets an entry and flushes a reference count delta in one step. See LogRecord::flush_count().
[[nodiscard]] Status flush_count(TreeRef tree, std::string_view key, Entry entry,
                                 const RefCountDelta& flushed, RecentLeaf* recent);

/// As descend(), to a leaf that must be keyed.
[[nodiscard]] Result<LatchedPage> find_key_leaf(TreeRef tree, std::string_view key, Descent how);

/// Calls `lock` with the key before a place, or nothing at the start of the tree, while every leaf
/// from that key to the place is latched. Returns false if it meets a reason to restart.
[[nodiscard]] bool lock_previous_key(const LatchedPage& leaf, Place place, RestartReason& restart,
                                     const std::function<bool(Locker::Previous)>& lock);

}  // namespace espalier::btree
