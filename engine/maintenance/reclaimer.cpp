#include "engine/maintenance/reclaimer.h"

#include "base/result.h"
#include "btree/reshape.h"

namespace espalier::engine {
namespace {

constexpr std::size_t pages_per_step = 16;
/// Ample for a delete to go from a row to its dictionary values, their pages and their orphans.
constexpr std::uint64_t rounds_to_catch_up = 12;

/// Lets a cursor read every key, and notes whether the last was being changed as it did.
class PeekingLocker final : public btree::Locker {
 public:
  PeekingLocker(const LockInspector& locks, PageId tree) : locks_(locks), tree_(tree) {}

  [[nodiscard]] bool last_was_committed() const { return committed_; }
  [[nodiscard]] bool all_were_committed() const { return all_committed_; }

  bool try_read(std::string_view key, wal::Lsn /*stamp*/) override {
    committed_ = !locks_.is_being_written(tree_, name_of_key(key));
    all_committed_ = all_committed_ && committed_;
    return true;
  }
  bool try_read(RowRange /*rows*/, wal::Lsn /*stamp*/) override { return true; }
  bool try_append(RowRange /*rows*/) override { return true; }
  [[nodiscard]] bool guards_gaps() const override { return false; }
  bool try_guard_gap(Previous /*previous*/) override { return true; }
  [[nodiscard]] bool gaps_are_guarded() const override { return false; }
  bool try_insert(Previous /*previous*/, std::string_view /*key*/) override { return true; }
  Status wait() override { return {}; }

 private:
  const LockInspector& locks_;
  PageId tree_;
  bool committed_ = true;
  bool all_committed_ = true;
};

}  // namespace

Result<bool> Reclaimer::step() {
  const std::scoped_lock lock(mutex_);
  return advance();
}

Status Reclaimer::catch_up(const std::function<Status()>& between_steps) {
  const TransactionId next_transaction = forest_.backlog().next_transaction();
  std::unique_lock lock(mutex_);
  const std::uint64_t enough_rounds = light_rounds_ + rounds_to_catch_up;
  // The round under way may have passed by work that our caller has since made.
  round_achieved_ = true;
  while (TRY(advance())) {
    const bool others_go_on = forest_.backlog().next_transaction() != next_transaction;
    if (others_go_on && light_rounds_ >= enough_rounds) break;
    lock.unlock();
    if (between_steps) TRY(between_steps());
    lock.lock();
  }
  return {};
}

Status Reclaimer::while_idle(const std::function<Status()>& action) {
  const std::scoped_lock lock(mutex_);
  return action();
}

ReclaimBacklog Reclaimer::backlog() const {
  const UnusedValues& unused = catalog_.unused_values();
  return {forest_.backlog().untidy_count(), forest_.backlog().orphan_count(),
          unused.listed + unused.condemned};
}

Result<bool> Reclaimer::advance() {
  switch (phase_) {
    case Phase::leaves:
      // Purging adds to the pending counts, so a long list of leaves is left to see to those.
      if (!TRY(tidy_leaves()) && forest_.counts().size() <= max_pending_counts) return true;
      phase_ = Phase::dictionaries;
      TRY(list_dictionaries());
      return true;
    case Phase::dictionaries:
      if (TRY(tend_dictionary())) phase_ = Phase::orphans;
      return true;
    case Phase::orphans:
      if (!TRY(free_orphans())) return true;
      phase_ = Phase::leaves;
      break;
  }
  if (!std::exchange(round_was_full_, false) && next_leaf_ == 0) ++light_rounds_;
  return next_leaf_ != 0 || std::exchange(round_achieved_, false);
}

Result<bool> Reclaimer::tidy_leaves() {
  for (std::size_t done = 0; done < pages_per_step; ++done) {
    const std::optional<btree::UntidyLeaf> leaf = forest_.backlog().next_untidy(next_leaf_);
    next_leaf_ = leaf ? leaf->page + 1 : 0;
    if (!leaf) return true;
    if (transactions_.is_writing(leaf->deleter)) continue;
    if (TRY(btree::tidy_leaf(forest_, *leaf))) round_achieved_ = true;
  }
  return false;
}

Status Reclaimer::list_dictionaries() {
  const std::uint64_t activity = forest_.counts().activity();
  if (std::exchange(seen_activity_, activity) == activity && !dictionaries_need_a_look_) return {};
  // Only committed definitions: an undone add_column must not have its counts settled behind it.
  // Their trees stay until we ourselves free them, which is after this list has been worked off.
  PeekingLocker locker(locks_, catalog_.tree().root);
  dictionaries_need_a_look_ = true;
  TRY(catalog_.for_each(&locker, [&](std::string_view name, Definition definition) {
    if (!locker.last_was_committed()) return Status();
    const RelationPtr relation = catalog_.relate(name, std::move(definition));
    std::ranges::copy_if(relation->dictionaries, std::back_inserter(dictionaries_left_),
                         [](const auto& dictionary) { return dictionary != nullptr; });
    return Status();
  }));
  dictionaries_need_a_look_ = !locker.all_were_committed();
  return {};
}

Result<bool> Reclaimer::tend_dictionary() {
  if (dictionaries_left_.empty()) return true;
  const std::shared_ptr<Dictionary> dictionary = std::move(dictionaries_left_.back());
  dictionaries_left_.pop_back();
  const bool needed_a_look = std::exchange(dictionaries_need_a_look_, true);  // If this fails.
  TRY(dictionary->settle());
  const bool purged = TRY(dictionary->purge(transactions_.oldest_open()));
  round_achieved_ = round_achieved_ || purged;
  round_was_full_ = round_was_full_ || (purged && dictionary->is_behind());
  dictionaries_need_a_look_ = needed_a_look || purged || dictionary->has_condemned();
  return false;
}

Result<bool> Reclaimer::free_orphans() {
  const std::vector<PageId> ripe =
      forest_.backlog().ripe_orphans(transactions_.oldest_open(), pages_per_step);
  for (const PageId page : ripe) {
    catalog_.forget_root(page);
    TRY(btree::free_orphan(forest_, page));
    round_achieved_ = true;
  }
  return ripe.empty();
}

}  // namespace espalier::engine
