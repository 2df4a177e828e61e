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

/// A leaf that has deleted entries to purge, or may need merging.
struct PurgeCandidate {
  PageId page = no_page;
  PageId tree = no_page;
  TransactionId deleter = 0;  ///< The last to delete there. While it is open, purging can wait.
  std::string key{};          ///< One that leads to the leaf, kept once the leaf has none.
  std::uint64_t serial = 0;   ///< Changes whenever the leaf gets new work.
};

/// The pages that reclaim has yet to see to. Changes keep it up to date, in redo too, and
/// checkpoints save it, so work is never lost.
///
/// An orphan is a page that nothing leads to, with all that it owns: a large value or a tree that
/// is still being made, or has been replaced or dropped. It is freed once every transaction that
/// was open when it became one has ended, for only those can still read it or bring it back.
///
/// Thread-safe.
class GarbageList {
 public:
  /// The ids of transactions serve as the clock.
  [[nodiscard]] TransactionId new_transaction() { return next_transaction_++; }
  [[nodiscard]] TransactionId next_transaction() const { return next_transaction_; }

  void add_orphan(PageId page);
  /// For a page that no transaction can reach any more.
  void add_reclaimable_orphan(PageId page);
  void remove_orphan(PageId page);
  /// Up to `most` orphans that no transaction from `oldest_open` on can reach.
  [[nodiscard]] std::vector<PageId> reclaimable_orphans(TransactionId oldest_open,
                                                        std::size_t most) const;

  void note_delete(PageId leaf, PageId tree, TransactionId deleter);
  void note_emptied(PageId leaf, PageId tree, std::string_view key);
  /// The entries of one leaf are now, in part or whole, in another.
  void share_work(PageId from, PageId to);
  void forget_leaf(PageId leaf);
  void forget_tree(PageId tree);
  /// The first purge candidate with this id or a higher one.
  [[nodiscard]] std::optional<PurgeCandidate> next_candidate(PageId from) const;
  /// Unlists the leaf, unless it has got new work since next_candidate() gave it.
  void note_purged(const PurgeCandidate& leaf);

  [[nodiscard]] std::size_t candidate_count() const;
  [[nodiscard]] std::size_t orphan_count() const;

  /// These describe deleted entries too, but are neither logged nor saved.
  [[nodiscard]] DeadRangeRegistry& dead_ranges() { return dead_ranges_; }

  void save(std::string& out) const;
  void restore(ByteReader& in);

 private:
  // These need mutex_.
  PurgeCandidate& touch(PageId leaf, PageId tree);
  void unlist(std::map<PageId, PurgeCandidate>::iterator leaf);
  void set_orphan(PageId page, TransactionId unreachable_from);

  alignas(cache_line) std::atomic<TransactionId> next_transaction_ = 1;  // Every thread writes it.
  alignas(cache_line) mutable std::mutex mutex_;
  std::map<PageId, TransactionId> orphans_;  // To the first transaction that cannot reach it.
  std::set<std::pair<TransactionId, PageId>> orphans_by_age_;
  std::map<PageId, PurgeCandidate> candidates_;
  std::set<std::pair<PageId, PageId>> candidates_by_tree_;  // Each is a tree and a leaf.
  std::uint64_t serial_ = 0;
  alignas(cache_line) DeadRangeRegistry dead_ranges_;
};

}  // namespace espalier::btree
