#include "engine/gc/reclaimer.h"

#include <thread>

#include "base/at_exit.h"
#include "base/result.h"
#include "btree/tree/reshape.h"

namespace espalier::engine {
namespace {

constexpr std::size_t pages_per_step = 16;
/// Ample for a delete to go from a row to its dictionary values, their pages and their orphans.
constexpr std::uint64_t rounds_to_catch_up = 12;
constexpr std::uint64_t rounds_to_free_space = 4;
constexpr int most_steps_to_free_space = 4096;
/// How long a helper sleeps when another thread is taking a step.
constexpr std::chrono::microseconds helper_pause{500};

}  // namespace

Reclaimer::Reclaimer(btree::Forest& forest, Catalog& catalog, const TransactionTable& transactions,
                     const LockInspector& locks)
    : forest_(forest), catalog_(catalog), transactions_(transactions), roster_(catalog, locks) {
  measure_database();
}

Result<bool> Reclaimer::step() {
  const std::scoped_lock lock(mutex_);
  return advance();
}

Status Reclaimer::catch_up(const std::function<Status()>& between_steps) {
  const TransactionId next_transaction = forest_.backlog().next_transaction();
  std::unique_lock lock(mutex_);
  const std::uint64_t enough_rounds = whole_rounds_ + rounds_to_catch_up;
  // The round under way may have passed by work that our caller has since made.
  round_achieved_ = true;
  while (TRY(advance())) {
    const bool others_go_on = forest_.backlog().next_transaction() != next_transaction;
    if (others_go_on && whole_rounds_ >= enough_rounds) break;
    lock.unlock();
    if (between_steps) TRY(between_steps());
    lock.lock();
  }
  return {};
}

Status Reclaimer::while_idle(const std::function<Status()>& action) {
  ++holds_;
  const AtExit release_hold([this] { --holds_; });
  const std::scoped_lock lock(mutex_);
  return action();
}

ReclaimBacklog Reclaimer::backlog() const {
  UnusedValues& unused = catalog_.unused_values();
  return {forest_.backlog().untidy_count(), forest_.backlog().orphan_count(),
          unused.listed() + unused.condemned()};
}

bool Reclaimer::note_garbage(std::uint64_t bytes) {
  pace_.note_garbage(bytes);
  if (failing_) return false;
  if (worker_ != nullptr && pace_.is_worth_a_round()) worker_->wake();
  return pace_.needs_help();
}

void Reclaimer::help(const std::function<bool()>& is_usable) {
  // A failure sets failing_, and the background thread meets it too.
  step_while([&] { return pace_.needs_help() && !failing_ && is_usable(); },
             [](const Result<bool>&) { return true; });
}

void Reclaimer::free_space_now(const std::function<bool()>& is_usable) {
  std::optional<std::uint64_t> first_round;
  int steps = 0;
  step_while(is_usable, [&](const Result<bool>& more) {
    if (!first_round) {  // The round under way may have passed by the latest garbage.
      first_round = whole_rounds_;
      round_achieved_ = true;
      return more.has_value() || more.error().code() == ErrorCode::disk_full;
    }
    return more.value_or(false) && whole_rounds_ < *first_round + rounds_to_free_space &&
           ++steps < most_steps_to_free_space;
  });
}

void Reclaimer::step_while(const std::function<bool()>& is_wanted,
                           const std::function<bool(const Result<bool>&)>& goes_on) {
  while (holds_ == 0) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    if (!is_wanted()) return;
    if (!lock.owns_lock()) {
      std::this_thread::sleep_for(helper_pause);
    } else if (!goes_on(advance())) {
      return;
    }
  }
}

std::uint64_t Reclaimer::estimate_dropped_bytes(wal::Lsn tail) {
  const wal::Lsn before = last_drop_.exchange(tail);
  return before == 0 ? 0 : tail - std::min(tail, before);
}

void Reclaimer::tidy(PageId tree, PageId leaf, std::optional<std::string_view> mark) {
  if (forest_.locks() == nullptr || failing_) return;
  // Any thread may purge, but only one at a time may merge.
  std::unique_lock lock(mutex_, std::defer_lock);
  if (holds_ > 0 || !lock.try_lock()) {
    if (mark && !btree::purge_leaf_of({forest_, tree}, *mark)) failing_ = true;
    return;
  }
  const std::optional<btree::UntidyLeaf> listed = forest_.backlog().next_untidy(leaf);
  if (!listed || listed->page != leaf || listed->tree != tree) return;
  // A leaf of rows is costly to try in vain, and purging it adds to the pending counts.
  if (!mark &&
      (transactions_.is_writing(listed->deleter) || forest_.counts().size() > max_pending_counts))
    return;
  if (!btree::tidy_leaf(forest_, *listed)) failing_ = true;
}

Result<bool> Reclaimer::advance() {
  Result<bool> more = take_step();
  if (more) return more;
  failing_ = true;
  round_failed_ = phase_ != Phase::start;
  if (more.error().code() != ErrorCode::disk_full || phase_ == Phase::orphans ||
      phase_ == Phase::start)
    return more;
  // Purging needs room that freeing whole pages does not, and may get it that way.
  lack_of_room_ = std::unexpected(std::move(more).error());
  for (const std::shared_ptr<Dictionary>& left : std::exchange(dictionaries_left_, {})) {
    catalog_.unused_values().add_column(left->tree().column());
  }
  has_settled_ = false;
  next_leaf_ = 0;
  phase_ = Phase::orphans;
  orphan_horizon_ = transactions_.oldest_open();
  return true;
}

Result<bool> Reclaimer::take_step() {
  switch (phase_) {
    case Phase::start:
      if (next_leaf_ == 0) pace_.begin_round();
      phase_ = Phase::leaves;
      [[fallthrough]];
    case Phase::leaves: {
      // Purging adds to the pending counts, so a long list of leaves is left to see to those.
      if (!TRY(tidy_leaves()) && forest_.counts().size() <= max_pending_counts) return true;
      phase_ = Phase::dictionaries;
      const Status refreshed = roster_.refresh();
      dictionaries_left_ = roster_.take_due();
      TRY(refreshed);
      return true;
    }
    case Phase::dictionaries:
      if (!TRY(tend_dictionaries())) return true;
      phase_ = Phase::orphans;
      orphan_horizon_ = transactions_.oldest_open();
      return true;
    case Phase::orphans:
      if (!TRY(free_orphans())) return true;
      break;
  }
  return end_round();
}

Result<bool> Reclaimer::end_round() {
  phase_ = Phase::start;
  if (next_leaf_ != 0) return true;
  ++whole_rounds_;
  measure_database();
  pace_.end_round();
  failing_ = std::exchange(round_failed_, false);
  const Status had_room = std::exchange(lack_of_room_, {});
  if (std::exchange(round_achieved_, false)) return true;
  TRY(had_room);
  return false;
}

void Reclaimer::measure_database() {
  pace_.set_database_bytes(std::uint64_t{forest_.pool().store().id_limit()} * btree::page_size);
}

void Reclaimer::note_achieved(std::uint64_t work) {
  round_achieved_ = true;
  pace_.note_work(work);
}

Result<bool> Reclaimer::tidy_leaves() {
  for (std::size_t done = 0; done < pages_per_step; ++done) {
    const std::optional<btree::UntidyLeaf> leaf = forest_.backlog().next_untidy(next_leaf_);
    next_leaf_ = leaf ? leaf->page + 1 : 0;
    if (!leaf) return true;
    ++visits_;
    if (transactions_.is_writing(leaf->deleter)) continue;
    if (TRY(btree::tidy_leaf(forest_, *leaf))) note_achieved(btree::page_size);
  }
  return false;
}

Result<bool> Reclaimer::tend_dictionaries() {
  if (dictionaries_left_.empty()) return true;
  Dictionary& dictionary = *dictionaries_left_.back();
  const Result<bool> done = tend(dictionary);
  // One that fails is left for the next round, so that it does not hold up the others.
  if (done.value_or(true)) {
    if (dictionary.has_work_left()) catalog_.unused_values().add_column(dictionary.tree().column());
    dictionaries_left_.pop_back();
    has_settled_ = false;
    ++visits_;
  }
  TRY(done);
  return false;
}

Result<bool> Reclaimer::tend(Dictionary& dictionary) {
  if (!std::exchange(has_settled_, true)) {
    pace_.note_work(TRY(dictionary.settle()) * btree::garbage_per_entry);
    dictionary.begin_sweep();
  }
  const std::size_t values = TRY(dictionary.purge(transactions_.oldest_open()));
  if (values > 0) note_achieved(values * btree::garbage_per_entry);
  return values == 0;
}

Result<bool> Reclaimer::free_orphans() {
  const std::vector<PageId> ripe = forest_.backlog().ripe_orphans(orphan_horizon_, pages_per_step);
  for (const PageId page : ripe) {
    ++visits_;
    roster_.forget_root(page);
    catalog_.forget_root(page);
    TRY(btree::free_orphan(forest_, page));
    note_achieved(btree::page_size);
  }
  return ripe.empty();
}

}  // namespace espalier::engine
