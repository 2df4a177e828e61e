// Getting from a tree's root to a page, and from a page to its neighbours.
#pragma once

#include <vector>

#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// One tree.
struct TreeRef {
  TreeStore& tree_store;
  PageId root;
};

struct Descent {
  LatchMode mode = LatchMode::shared;  ///< For the page at the end. Those above are shared.
  std::uint8_t level = 0;
  /// Marks a scan: leaves are read ahead in this direction, and do not earn a place in the cache.
  std::optional<Direction> scan{};
  /// If given, gets the separator at which the page's keys end, or nothing for the last page.
  std::string* fence = nullptr;
};

/// Latches the page at the given level that covers the key, ladder fashion. If the tree is not that
/// tall, it gives the root. No latch is held on entry.
[[nodiscard]] Result<LatchedPage> descend(TreeRef tree, std::string_view key, Descent how = {});

/// Reads the leaves of a list of keys in batches, ahead of whoever goes through the list.
class LeafFetcher {
 public:
  LeafFetcher(TreeRef tree, std::size_t keys, std::function<std::string_view(std::size_t)> key_at)
      : tree_(tree), keys_(keys), key_at_(std::move(key_at)) {}

  /// Comes before the use of the key at this position. No latch is held.
  [[nodiscard]] Status prepare_for(std::size_t position) {
    return position < next_look_ || position + 1 == keys_ ? Status() : fetch_from(position);
  }

 private:
  [[nodiscard]] Status fetch_from(std::size_t position);

  TreeRef tree_;
  std::size_t keys_;
  std::function<std::string_view(std::size_t)> key_at_;
  std::size_t next_look_ = 0;
  std::size_t trusted_ = 0;  // How many keys after a batch go without a look.
};

/// What stopped a step that was made under latches, to be dealt with once they are released.
class RestartReason {
 public:
  explicit RestartReason(TreeStore& tree_store) : tree_store_(tree_store) {}

  // Each of these gives nothing if it meets a reason to restart, and remembers it.
  [[nodiscard]] LatchedPage child(const LatchedPage& parent, std::size_t number, LatchMode mode,
                                  buffer::Access access = buffer::Access::normal);
  [[nodiscard]] LatchedPage right_of(const LatchedPage& page, LatchMode mode,
                                     buffer::Access access = buffer::Access::normal);
  /// Against the order, so it only tries.
  [[nodiscard]] LatchedPage left_of(const LatchedPage& page);
  [[nodiscard]] buffer::SpareFrame frame();
  /// Passes on a locker's answer.
  [[nodiscard]] bool granted(Locker& locker, bool answer) {
    if (!answer) locker_ = &locker;
    return answer;
  }

  /// Makes resolve() also read the children that follow the missing one.
  void read_ahead(const LatchedPage& parent, std::size_t number, Direction direction);
  /// Whether the reason is a page that is not in the cache.
  [[nodiscard]] bool is_missing_page() const { return !missing_.empty(); }
  /// Does the I/O, or the waiting. No latch is held.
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

/// The leaves to the left of one, as far as the first that has an entry, all latched.
class LeftWalk {
 public:
  /// Returns false if it meets a reason to restart.
  [[nodiscard]] bool run(const LatchedPage& from, RestartReason& restart);
  /// The leaf with the entry, or null if there is none before the start.
  [[nodiscard]] LatchedPage* found() {
    return pages_.empty() || header_of(pages_.back().bytes()).count == 0 ? nullptr : &pages_.back();
  }
  [[nodiscard]] std::span<const LatchedPage> pages() const { return pages_; }

 private:
  std::vector<LatchedPage> pages_;
};

}  // namespace espalier::btree
