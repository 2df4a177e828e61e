// Lets a transaction jump over delete marks that it has already walked over.
//
// A delete leaves its entry in place with a mark, which cannot be purged until the delete commits.
// A transaction that keeps taking the first key of a queue would therefore walk over all of its
// earlier deletes each time. A *dead range* is a range of keys in which the transaction has found
// no live entry, and for which it has taken the locks that its isolation level requires.
//
// The invariant is that a dead range never contains a live key. Whoever makes a key live, in any
// transaction, cuts that key out of every dead range while holding the latch of the key's leaf.
// Dead ranges are only an optimisation, so they may be dropped at any time.
#pragma once

#include <array>
#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "btree/page/page_header.h"

namespace espalier::btree {

enum class Direction : std::uint8_t { forward, backward };

class DeadRanges;

/// The dead ranges of all open transactions, by tree. Thread-safe, and may be used under latches.
class DeadRangeRegistry {
 public:
  /// Must be called before a key is made live, under the exclusive latch of its leaf.
  void note_live(PageId tree, std::string_view key) {
    if (users_[tree % users_.size()] != 0) cut(tree, key);
  }
  /// Drops all dead ranges of the tree. It stands in for note_live() when many keys become live.
  void forget(PageId tree);

 private:
  friend class DeadRanges;
  void cut(PageId tree, std::string_view key);

  /// Counts the entries of by_tree_ by a hash of the tree, so that a writer to a tree with no dead
  /// ranges can usually skip the mutex.
  std::array<std::atomic<std::uint32_t>, 64> users_{};
  std::mutex mutex_;  // Also guards the contents of every DeadRanges.
  std::multimap<PageId, DeadRanges*> by_tree_;
};

/// One transaction's dead ranges in one tree. Rows are named by row_key(). Only the transaction's
/// own thread calls these methods; other threads cut the ranges through the registry.
class DeadRanges {
 public:
  DeadRanges(DeadRangeRegistry& registry, PageId tree);
  DeadRanges(const DeadRanges&) = delete;
  DeadRanges& operator=(const DeadRanges&) = delete;
  ~DeadRanges();

  /// If the key is in a dead range, returns the end of that range in this direction. A range
  /// includes its lower end and excludes its upper end.
  [[nodiscard]] std::optional<std::string> far_end(std::string_view key, Direction direction) const;
  /// Adds a range. The caller's latch or locks must keep its keys from becoming live during the
  /// call.
  void add(std::string from, std::string to);

  /// Starts a walk over delete marks at `mark`, whose leaf is latched. The walker releases latches
  /// as it goes, so a key behind it may become live. The nearest such key is remembered.
  void begin_walk(std::string_view mark, Direction direction);
  /// Adds the range from the start of the walk to `reached`, or only as far as the nearest key that
  /// has become live since.
  void end_walk(std::string reached, Direction direction);

 private:
  friend class DeadRangeRegistry;
  // The caller of these holds the registry's mutex.
  void insert(std::string from, std::string to);
  void cut(std::string_view key);

  DeadRangeRegistry& registry_;
  std::multimap<PageId, DeadRanges*>::iterator registration_;
  std::map<std::string, std::string, std::less<>> to_by_from_;  // No two ranges touch.
  // The range that the current walk may still claim as dead. It is empty between walks.
  std::string walk_from_;
  std::string walk_to_;
  Direction walk_direction_ = Direction::forward;
};

/// The least key that comes after this one.
[[nodiscard]] inline std::string successor(std::string_view key) { return std::string(key) + '\0'; }

}  // namespace espalier::btree
