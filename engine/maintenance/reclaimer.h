#pragma once

#include <mutex>

#include "engine/catalog/catalog.h"
#include "engine/transaction/tree_locker.h"

namespace espalier::engine {

/// The work that reclaim knows of, including what it must leave until some transaction ends.
struct ReclaimBacklog {
  std::uint64_t leaves = 0;  ///< Leaves that wait to be purged or merged.
  /// Pages that nothing leads to. A tree or a large value counts as one until freeing it begins.
  std::uint64_t orphan_pages = 0;
  /// An estimate of the unused dictionary values. A value is counted only once the rows that held
  /// it have been purged and its count has been settled.
  std::uint64_t dictionary_values = 0;
};

/// Purges what was deleted, merges thin pages, frees orphans, and removes unused dictionary values,
/// while writers run. It takes no lock; what is locked, it leaves for later. Thread-safe.
class Reclaimer {
 public:
  Reclaimer(btree::Forest& forest, Catalog& catalog, const TransactionTable& transactions,
            const LockInspector& locks)
      : forest_(forest), catalog_(catalog), transactions_(transactions), locks_(locks) {}

  /// Does a small piece of a round of all the work. Returns false after a round that achieved
  /// nothing. Settling counts is no achievement, for busy writers always have more.
  [[nodiscard]] Result<bool> step();
  /// Does all that can be done now, but does not chase deletes that keep coming. An error from
  /// `between_steps` stops it.
  [[nodiscard]] Status catch_up(const std::function<Status()>& between_steps = {});
  /// Runs `action` while no step is under way.
  [[nodiscard]] Status while_idle(const std::function<Status()>& action);
  /// Does no I/O, and does not wait for a step.
  [[nodiscard]] ReclaimBacklog backlog() const;

 private:
  enum class Phase : std::uint8_t { leaves, dictionaries, orphans };

  [[nodiscard]] Result<bool> advance();
  // Each returns whether its phase is over.
  [[nodiscard]] Result<bool> tidy_leaves();
  [[nodiscard]] Result<bool> tend_dictionary();
  [[nodiscard]] Result<bool> free_orphans();
  [[nodiscard]] Status list_dictionaries();

  btree::Forest& forest_;
  Catalog& catalog_;
  const TransactionTable& transactions_;
  const LockInspector& locks_;

  std::mutex mutex_;  // Held through each step.
  Phase phase_ = Phase::leaves;
  bool round_achieved_ = false;
  bool round_was_full_ = false;     // It took on as much as a round may, and left the rest.
  std::uint64_t light_rounds_ = 0;  // Those that were not, so far.
  PageId next_leaf_ = 0;
  std::vector<std::shared_ptr<Dictionary>> dictionaries_left_;
  std::uint64_t seen_activity_ = 0;
  bool dictionaries_need_a_look_ = true;  // Even if no count has changed.
};

}  // namespace espalier::engine
