// What lets a transaction jump over delete marks that it has walked over before.
//
// Marks that are not yet committed cannot be purged, so a transaction that keeps taking the first
// key of a queue would walk over all of its earlier deletes each time. A dead range is a range of
// keys in which the transaction has found no live entry, and for which it has taken the locks that
// its isolation level requires. Whoever makes a key live, in any transaction, cuts that key out of
// every dead range while holding the latch of the key's leaf. So a dead range is always exact.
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
  /// Comes before a key is made live, under the exclusive latch of its leaf.
  void note_live(PageId tree, std::string_view key) {
    if (users_[tree % users_.size()] != 0) cut(tree, key);
  }
  /// As note_live(), for any number of the tree's keys.
  void forget(PageId tree);

 private:
  friend class DeadRanges;
  void cut(PageId tree, std::string_view key);

  /// How many entries of by_tree_ fall in each bucket, so that most writers skip the mutex.
  std::array<std::atomic<std::uint32_t>, 64> users_{};
  std::mutex mutex_;  // Also guards the contents of every DeadRanges.
  std::multimap<PageId, DeadRanges*> by_tree_;
};

/// One transaction's dead ranges in one tree. Rows are named by row_key(). For one thread.
class DeadRanges {
 public:
  DeadRanges(DeadRangeRegistry& registry, PageId tree);
  DeadRanges(const DeadRanges&) = delete;
  DeadRanges& operator=(const DeadRanges&) = delete;
  ~DeadRanges();

  /// If the key is in a dead range, where that range ends in this direction. A range includes its
  /// lower end and excludes its upper end.
  [[nodiscard]] std::optional<std::string> far_end(std::string_view key, Direction direction) const;
  /// Adds a range in which the caller's latch or locks keep any key from becoming live meanwhile.
  void add(std::string from, std::string to);

  /// Starts a walk at a mark whose leaf is latched. A walk releases latches as it goes, so from now
  /// on the nearest key that becomes live in its direction is remembered.
  void begin_walk(std::string_view mark, Direction direction);
  /// Adds the range from the start of the walk to `reached`, or to that nearest key.
  void end_walk(std::string reached, Direction direction);

 private:
  friend class DeadRangeRegistry;
  // These need the registry's mutex.
  void insert(std::string from, std::string to);
  void cut(std::string_view key);

  DeadRangeRegistry& registry_;
  std::multimap<PageId, DeadRanges*>::iterator registration_;
  std::map<std::string, std::string, std::less<>> to_by_from_;  // No two of them touch.
  // The keys that the walk under way may still claim.
  std::string walk_from_;
  std::string walk_to_;
  Direction walk_direction_ = Direction::forward;
};

/// The least key that comes after this one.
[[nodiscard]] inline std::string successor(std::string_view key) { return std::string(key) + '\0'; }

}  // namespace espalier::btree
