// The garbage collector, which finishes what deletes leave undone. The public API calls its work
// "reclaim".
//
// It works in rounds, each of three phases, and a step is a small piece of a phase:
//
//   leaves        Purge the delete marks of committed transactions, and merge pages that are thin.
//   dictionaries  Flush reference count deltas, and remove the values that no row holds any more.
//   orphans       Free the pages that nothing leads to, once no open transaction can reach them.
//
// The order matters, since each phase makes work for the next: purging a row lowers the counts of
// its dictionary values, and removing a large value orphans its overflow pages.
//
// Steps are taken by a background thread, and by transactions when that falls behind (gc_pacer.h).
// One step runs at a time. So only the thread that holds mutex_ merges or frees pages, and a tree
// that it has found in the catalog stays until it frees that tree itself. No latch is held on
// entry.
#pragma once

#include <mutex>
#include <set>

#include "base/thread/worker.h"
#include "engine/catalog/catalog.h"
#include "engine/concurrency/tree_locker.h"
#include "engine/gc/committed_dictionaries.h"
#include "engine/gc/gc_pacer.h"

namespace espalier::engine {

/// The work that the collector knows of, including what it must leave until some transaction ends.
struct GcBacklog {
  std::uint64_t leaves = 0;  ///< Leaves that wait to be purged or merged.
  /// Pages that nothing leads to. A tree or a large value counts as one until freeing it begins.
  std::uint64_t orphan_pages = 0;
  /// An estimate of the unused dictionary values. A value is counted only once the rows that held
  /// it have been purged and its count has been flushed.
  std::uint64_t dictionary_values = 0;
};

/// Purges what was deleted, merges thin pages, frees orphans, and removes unused dictionary values,
/// while writers run. It takes no lock; what is locked, it leaves for later. Thread-safe.
class GarbageCollector final : public btree::LeafPurger {
 public:
  GarbageCollector(btree::TreeStore& tree_store, Catalog& catalog,
                   const TransactionTable& transactions, const LockInspector& locks);

  /// Names the thread that calls step(), to be woken when garbage has gathered. Comes before any
  /// transaction begins.
  void set_worker(Worker& worker) { worker_ = &worker; }

  /// Does a small piece of a round of all the work. Returns false after a round that achieved
  /// nothing. Flushing reference counts does not count as progress, or steady writes would keep the
  /// rounds going for ever.
  [[nodiscard]] Result<bool> step();
  /// Does all that can be done now, but does not chase deletes that keep coming. An error from
  /// `between_steps` stops it.
  [[nodiscard]] Status catch_up(const std::function<Status()>& between_steps = {});
  /// Runs `action` while no step is under way.
  [[nodiscard]] Status while_idle(const std::function<Status()>& action);
  /// Does no I/O, and does not wait for a step.
  [[nodiscard]] GcBacklog backlog() const;

  /// For a transaction that has ended, leaving about this much garbage. Returns whether the
  /// collector is so far behind that the caller should help().
  [[nodiscard]] bool note_garbage(std::uint64_t bytes);
  /// Takes steps, or waits for those of others, until the collector needs no more help. It returns
  /// at once if steps are failing or are held up by while_idle(). `is_usable` is asked before each
  /// step.
  void help(const std::function<bool()>& is_usable);
  /// For a writer on a nearly full disk: as help(), but does a few rounds of whatever can be done,
  /// however little it is and even if steps have been failing.
  void free_space_now(const std::function<bool()>& is_usable);
  /// The size to assume for trees that are dropped when the log ends at `tail`. Trees that are
  /// dropped time after time hold about as much as has been logged between the drops.
  [[nodiscard]] std::uint64_t estimate_dropped_bytes(wal::Lsn tail);
  void purge(PageId tree, PageId leaf, std::optional<std::string_view> mark) override;

  /// How many leaves, orphans and dictionaries the rounds so far have looked at.
  [[nodiscard]] std::uint64_t visits() const { return visits_; }

 private:
  enum class Phase : std::uint8_t { start, leaves, dictionaries, orphans };

  /// Takes steps for as long as `is_wanted`, until `goes_on` says otherwise of a step's result. It
  /// never blocks on mutex_, whose holder may be waiting for one of the caller's transactions.
  void step_while(const std::function<bool()>& is_wanted,
                  const std::function<bool(const Result<bool>&)>& goes_on);

  // All of these need mutex_.
  [[nodiscard]] Result<bool> advance();
  [[nodiscard]] Result<bool> take_step();
  /// Returns whether another round should follow at once.
  [[nodiscard]] Result<bool> end_round();
  // Each returns whether its phase is over.
  [[nodiscard]] Result<bool> purge_leaves();
  [[nodiscard]] Result<bool> collect_dictionaries();
  [[nodiscard]] Result<bool> free_orphans();
  /// Returns whether the dictionary has had all that this round can do for it.
  [[nodiscard]] Result<bool> collect_dictionary(Dictionary& dictionary);
  /// Ends the first two phases of the round, and leaves the rest of their work to a later one.
  void skip_to_orphans();
  void note_achieved(std::uint64_t work);
  void measure_database();

  btree::TreeStore& tree_store_;
  Catalog& catalog_;
  const TransactionTable& transactions_;
  Worker* worker_ = nullptr;
  GcPacer pacer_;
  std::atomic<wal::Lsn> last_drop_ = 0;
  std::atomic<std::uint64_t> visits_ = 0;
  std::atomic<std::size_t> holds_ = 0;  // Calls of while_idle() that are under way or waiting.
  /// Work has failed, as on a full disk, and no round has since gone through without a failure.
  /// Transactions do none of the work meanwhile.
  std::atomic<bool> failing_ = false;

  std::mutex mutex_;  // Held through each step.
  Phase phase_ = Phase::start;
  bool round_achieved_ = false;
  bool last_round_achieved_ = false;
  bool round_failed_ = false;
  /// An error that the round under way has worked around, and reports at its end: lack of room,
  /// which makes it skip to its orphans, or a damaged page, which it passes over.
  Status deferred_error_;
  std::set<PageId> damaged_orphans_;  // Those that this round has passed over.
  std::uint64_t whole_rounds_ = 0;    // Those that got to the end of the leaves.
  PageId next_leaf_ = 0;
  CommittedDictionaries dictionaries_;
  std::vector<std::shared_ptr<Dictionary>> dictionaries_left_;
  bool has_flushed_ = false;  // The last of those has been flushed in this round.
  /// Orphans that become reclaimable after this are left to the next round.
  btree::Epoch orphan_horizon_ = 0;
};

}  // namespace espalier::engine
