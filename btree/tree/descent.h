// Getting from a tree's root to a page, and from a page to its siblings.
//
// A descent uses latch coupling: it latches a child before it releases the parent. A thread must
// not read from disk, wait for a transaction lock, or wait for a latch against the order (see
// tree_store.h) while it holds a latch. When it would have to, it *restarts*:
//
//   1. It notes the cause in a RestartReason.
//   2. It releases all its latches.
//   3. It calls RestartReason::resolve(), which does the I/O or the waiting.
//   4. It begins again, usually from the root, because the tree may have changed meanwhile.
#pragma once

#include <vector>

#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// Names one tree: the store that holds it, and its root page.
struct TreeRef {
  TreeStore& tree_store;
  PageId root;
};

/// Says where a descent stops and how it latches.
struct Descent {
  /// The mode for the page at which the descent stops. Pages above it are latched shared.
  LatchMode mode = LatchMode::shared;
  std::uint8_t level = 0;
  /// Set for a scan. Leaves are then read ahead in this direction, and the cache does not count
  /// them as recently used.
  std::optional<Direction> scan{};
  /// If not null, receives the separator that bounds the page's keys from above. It is left empty
  /// for the last page of a level.
  std::string* fence = nullptr;
  /// If not null, a page at `level` that is not cached is not read, unless it is the root. Its id
  /// is stored here, and the descent returns an empty handle.
  PageId* missed = nullptr;
};

/// Latches the page at the given level that covers the key. If the tree is not that tall, it
/// returns the root. No latch may be held on entry.
[[nodiscard]] Result<LatchedPage> descend(TreeRef tree, std::string_view key, Descent how = {});

/// Returns the leaf that covers the key, without reading it, and sets `fence` as a Descent would.
/// Returns no_page if the root is the only leaf. No latch may be held.
[[nodiscard]] Result<PageId> locate_leaf(TreeRef tree, std::string_view key, std::string& fence);

/// Reads the leaves for a list of keys from disk in batches, ahead of the code that works through
/// the list. The keys may be in any order, but ascending ones take less work.
class LeafFetcher {
 public:
  LeafFetcher(TreeRef tree, std::size_t keys, std::function<std::string_view(std::size_t)> key_at)
      : tree_(tree), keys_(keys), key_at_(std::move(key_at)) {}

  /// Call this before using the key at this position, with no latch held.
  [[nodiscard]] Status prepare_for(std::size_t position) {
    return position < next_look_ || position + 1 == keys_ ? Status() : fetch_from(position);
  }

 private:
  [[nodiscard]] Status fetch_from(std::size_t position);

  TreeRef tree_;
  std::size_t keys_;
  std::function<std::string_view(std::size_t)> key_at_;
  std::size_t next_look_ = 0;
  std::size_t trusted_ = 0;  // How many keys after a batch are assumed to be cached.
};

/// Records what stopped a step that was taken under latches, so that it can be dealt with once they
/// are released. Each attempt uses a new object.
class RestartReason {
 public:
  explicit RestartReason(TreeStore& tree_store) : tree_store_(tree_store) {}

  // Each of these returns an empty handle if the caller must restart, and remembers why.
  [[nodiscard]] LatchedPage child(const LatchedPage& parent, std::size_t number, LatchMode mode,
                                  buffer::Access access = buffer::Access::normal);
  [[nodiscard]] LatchedPage right_of(const LatchedPage& page, LatchMode mode,
                                     buffer::Access access = buffer::Access::normal);
  /// Going left is against the latch order, so this only tries the latch.
  [[nodiscard]] LatchedPage left_of(const LatchedPage& page);
  [[nodiscard]] buffer::SpareFrame frame();
  /// Returns the locker's answer. After a refusal, resolve() waits for the lock.
  [[nodiscard]] bool granted(Locker& locker, bool answer) {
    if (!answer) locker_ = &locker;
    return answer;
  }

  /// Makes resolve() also read the children that follow the missing one.
  void read_ahead(const LatchedPage& parent, std::size_t number, Direction direction);
  /// Whether the reason is a page that is not in the cache.
  [[nodiscard]] bool is_missing_page() const { return !missing_.empty(); }
  /// Does the I/O or the waiting, or reports the damage that was found. It does nothing if no step
  /// was stopped. No latch may be held.
  [[nodiscard]] Status resolve();

 private:
  [[nodiscard]] LatchedPage in_order(const LatchedPage& from, PageId id, int level, LatchMode mode,
                                     buffer::Access access);
  [[nodiscard]] LatchedPage verified(LatchedPage page, PageId from, PageId id, int level);
  [[gnu::cold]] void note_bad_link(PageId from, PageId to);
  [[gnu::cold]] void note_misplaced(PageId from, const LatchedPage& page, int level);

  TreeStore& tree_store_;
  std::vector<PageId> missing_;
  PageId busy_ = no_page;
  std::optional<Error> damage_;
  bool needs_frame_ = false;
  Locker* locker_ = nullptr;
};

/// Latches the leaves to the left of a given one, as far as the first that is not empty.
class LeftWalk {
 public:
  /// Returns false if the caller must restart.
  [[nodiscard]] bool run(const LatchedPage& from, RestartReason& restart);
  /// The leaf that is not empty, or null if the walk reached the start of the tree without one.
  [[nodiscard]] LatchedPage* found() {
    return pages_.empty() || header_of(pages_.back().bytes()).count == 0 ? nullptr : &pages_.back();
  }
  [[nodiscard]] std::span<const LatchedPage> pages() const { return pages_; }

 private:
  std::vector<LatchedPage> pages_;
};

}  // namespace espalier::btree
