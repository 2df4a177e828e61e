// The garbage collector's list of work, which has two parts.
//
// A *purge candidate* is a leaf that has delete-marked entries to remove, or that has been emptied
// and should be merged away. Every leaf with a delete mark is listed.
//
// An *orphan* is a page that nothing links to, together with all the pages below it. It is a large
// value or a tree that is still being built, or that has been replaced or dropped. It becomes
// *reclaimable* once every transaction that was open when it became an orphan has ended, because
// only those can still read it, attach it, or bring it back by rolling back.
//
// An *epoch* tells which those are. Each transaction notes the epoch in which it begins, and
// whoever makes such garbage starts a new one. Beginning a transaction thus only reads the counter.
//
// apply() keeps the list up to date, in redo too, and each checkpoint saves it, so a crash leaks no
// page and leaves no delete mark unlisted.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/prefetch.h"
#include "btree/log/dead_ranges.h"
#include "btree/log/log_record.h"

namespace espalier::btree {

using Epoch = std::uint64_t;

/// A leaf that has delete-marked entries to purge, or that may need merging.
struct PurgeCandidate {
  PageId page = no_page;
  PageId tree = no_page;
  /// The last transaction to delete in the leaf. Purging can wait until it has ended.
  TransactionId deleter = 0;
  std::string key{};         ///< A key that leads to the leaf, kept for when the leaf is empty.
  std::uint64_t serial = 0;  ///< Changes whenever the leaf gets new work.
};

/// Thread-safe. Its methods may be called with page latches held.
class GarbageList {
 public:
  [[nodiscard]] Epoch epoch() const { return epoch_; }
  /// Returns an epoch that is later than that of every transaction which has begun so far.
  [[nodiscard]] Epoch start_epoch() { return ++epoch_; }

  /// Lists a page that transactions which are open now may still reach.
  void add_orphan(PageId page);
  /// Lists a page that no transaction can reach any more.
  void add_reclaimable_orphan(PageId page);
  void remove_orphan(PageId page);
  /// Returns up to `most` orphans that are reclaimable, given the oldest open transaction's epoch.
  [[nodiscard]] std::vector<PageId> reclaimable_orphans(Epoch oldest_open, std::size_t most) const;

  void note_delete(PageId leaf, PageId tree, TransactionId deleter);
  void note_emptied(PageId leaf, PageId tree, std::string_view key);
  /// Notes that some or all of the entries of `from` have moved to `to`, which therefore becomes a
  /// candidate if `from` is one.
  void share_work(PageId from, PageId to);
  void forget_leaf(PageId leaf);
  void forget_tree(PageId tree);
  /// Returns the first candidate whose page id is `from` or higher.
  [[nodiscard]] std::optional<PurgeCandidate> next_candidate(PageId from) const;
  /// Removes the leaf from the list, unless it has got new work since next_candidate() returned it.
  void note_purged(const PurgeCandidate& leaf);

  [[nodiscard]] std::size_t candidate_count() const;
  [[nodiscard]] std::size_t orphan_count() const;

  /// Dead ranges describe deleted entries too, but are neither logged nor saved.
  [[nodiscard]] DeadRangeRegistry& dead_ranges() { return dead_ranges_; }

  /// These write and read the list as part of a checkpoint. Restored orphans are reclaimable at
  /// once, because no transaction outlives recovery.
  void save(std::string& out) const;
  void restore(ByteReader& in);

 private:
  // The caller of these holds mutex_.
  PurgeCandidate& touch(PageId leaf, PageId tree);
  void unlist(std::map<PageId, PurgeCandidate>::iterator leaf);
  void set_orphan(PageId page, Epoch unreachable_from);

  // Every transaction reads this, so it has a cache line of its own.
  alignas(cache_line) std::atomic<Epoch> epoch_ = 1;
  alignas(cache_line) mutable std::mutex mutex_;
  // Maps each orphan to the first epoch whose transactions cannot reach it.
  std::map<PageId, Epoch> orphans_;
  std::set<std::pair<Epoch, PageId>> orphans_by_age_;
  std::map<PageId, PurgeCandidate> candidates_;
  std::set<std::pair<PageId, PageId>> candidates_by_tree_;  // Pairs of a tree and a leaf.
  std::uint64_t serial_ = 0;
  alignas(cache_line) DeadRangeRegistry dead_ranges_;
};

}  // namespace espalier::btree
