// A key-value tree and its change buffer, read and written as one.
//
// Beyond the cache, a random put would read and write a whole leaf. A put whose leaf is not cached
// therefore goes to the change buffer, a much smaller tree that stays cached. Its entries are later
// *drained* into the tree in key order, so that one read and one write of a leaf serve many puts.
//
// A key has its live entry in the buffer if there is one, and otherwise its entry in the tree. Both
// are ordinary trees, changed only by transactions that have locked the key in the tree's lock
// space. A drain is such a transaction too. Undo, redo, checkpoints and snapshots thus need to know
// nothing of buffers. These rules give readers what they would see of a single tree:
//
//  1. A key leaves the buffer only by move_to_tree(), which writes the tree first. So the buffer
//     needs no tombstones, and a reader may ignore its delete marks: if the writer of one is still
//     open, the reader meets that writer's entry in the tree, and waits there if it must.
//  2. A reader looks in the buffer, then in the tree, and starts again if a key has arrived in the
//     buffer meanwhile (see change_buffer.h). What it takes from the tree was thus not hidden.
//  3. No put brings a key to the buffer while any gap is guarded. The put goes to the tree, where
//     the gaps are locked, so a serializable cursor meets no phantoms. The put counts its arrival
//     before it asks about gaps, and the cursor guards its gap before it checks the count, so at
//     least one of them sees the other.
//
// No latch may be held when a function here is called, and none is held when it returns.
#pragma once

#include "btree/tree/change_buffer.h"
#include "btree/tree/key_cursor.h"

namespace espalier::btree {

/// Creates an empty change buffer for a tree, as an orphan. Returns no_page in format 1, which has
/// no change buffers.
[[nodiscard]] Result<PageId> create_change_buffer(TreeRef tree);

/// What one transaction remembers from one put to the next.
struct BufferUse {
  PageId missed_leaf = no_page;  ///< The leaf that its last buffered put did not read.
  std::int64_t bytes = 0;        ///< About how much of the buffers is its own.
  RecentLeaf recent;             ///< For changes to a buffer, which alternate with the tree's.
};

/// The functions do what those of key_tree.h do. The caller of one that writes has locked the key.
class BufferedTree {
 public:
  /// `buffer` is null for a tree that has none.
  BufferedTree(TreeRef tree, ChangeBuffer* buffer) : tree_(tree), buffer_(buffer) {}

  [[nodiscard]] Result<bool> get(std::string_view key, std::string& value, Locker* locker) const;
  [[nodiscard]] Status put(const WriteContext& context, BufferUse& use, std::string_view key,
                           std::string_view value) const;
  [[nodiscard]] Status put_many(const WriteContext& context, BufferUse& use,
                                std::span<const KeyValue> entries) const;
  [[nodiscard]] Result<bool> erase(const WriteContext& context, BufferUse& use,
                                   std::string_view key) const;
  /// Moves the key's live entry from the buffer to the tree, and returns whether it had one.
  [[nodiscard]] Result<bool> move_to_tree(const WriteContext& context, BufferUse& use,
                                          std::string_view key) const;
  /// If the buffer may be empty, finds out, so that later calls can leave it alone. The first call
  /// also measures it. The other functions call this themselves.
  [[nodiscard]] Status survey() const;

 private:
  friend class BufferOverlay;

  [[nodiscard]] TreeRef buffer_tree() const { return {tree_.tree_store, buffer_->root()}; }
  [[nodiscard]] bool is_known_empty() const {
    return buffer_ == nullptr || buffer_->was_empty_at(buffer_->arrivals());
  }
  /// Looks for a key that the caller has locked.
  [[nodiscard]] Result<bool> find_buffered(std::string_view key, std::string& value) const;
  [[nodiscard]] bool takes_new_keys(const WriteContext& context) const;
  [[nodiscard]] Status put_small(const WriteContext& context, BufferUse& use, std::string_view key,
                                 std::string_view value) const;

  TreeRef tree_;
  ChangeBuffer* buffer_;
};

/// Shows the entries of a change buffer to a cursor on its tree.
class BufferOverlay final : public Overlay {
 public:
  /// `locker` is the cursor's. `unlocked` is for the buffer's tree and for the same transaction,
  /// but must grant every read, since the cursor may never get to the keys that this looks at.
  BufferOverlay(BufferedTree tree, KeyRange range, Locker& locker, Locker& unlocked)
      : Overlay(*tree.buffer_, locker.snapshot() != nullptr),
        tree_(tree),
        locker_(locker),
        ahead_(tree.buffer_tree(), std::move(range), &unlocked) {
    ahead_.stop_after_marks(4 * DeleteMarkSkipper::few_marks);
  }

  [[nodiscard]] Result<Limit> nearest_key(std::string_view from, bool is_seek,
                                          Direction direction) override;
  [[nodiscard]] Result<bool> get(std::string_view key, std::string& value) override;
  void forget_position() override;

 private:
  [[nodiscard]] Result<bool> search(std::string_view from, bool is_seek, Direction direction);

  BufferedTree tree_;
  Locker& locker_;
  KeyCursor ahead_;  // On the nearest key, if there is one and direction_ is set.
  std::optional<Direction> direction_;
  bool has_key_ = false;
};

}  // namespace espalier::btree
