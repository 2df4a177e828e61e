#include "engine/gc/garbage_collector.h"

#include <thread>

#include "base/at_exit.h"
#include "base/result.h"
#include "btree/tree/split_merge.h"
#include "btree/tree/version_store.h"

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

GarbageCollector::GarbageCollector(btree::TreeStore& tree_store, Catalog& catalog,
                                   const TransactionTable& transactions, const LockInspector& locks)
    : tree_store_(tree_store),
      catalog_(catalog),
      transactions_(transactions),
      dictionaries_(catalog, locks) {
  measure_database();
}

Result<bool> GarbageCollector::step() {
  const std::scoped_lock lock(mutex_);
  return advance();
}

Status GarbageCollector::catch_up(const std::function<Status()>& between_steps) {
  const std::uint64_t begun = transactions_.summary().begun;
  std::unique_lock lock(mutex_);
  const std::uint64_t enough_rounds = whole_rounds_ + rounds_to_catch_up;
  // The round under way may have passed by work that our caller has since made.
  round_achieved_ = true;
  Status damage;  // It is reported once all the sound pages have been seen to.
  const auto advance_past_damage = [&]() -> Result<bool> {
    Result<bool> more = advance();
    if (!failed_with(more, ErrorCode::corrupt)) return more;
    damage = std::unexpected(std::move(more).error());
    return last_round_achieved_;
  };
  while (TRY(advance_past_damage())) {
    const bool others_go_on = transactions_.summary().begun != begun;
    if (others_go_on && whole_rounds_ >= enough_rounds) break;
    lock.unlock();
    if (between_steps) TRY(between_steps());
    lock.lock();
  }
  return damage;
}

Status GarbageCollector::while_idle(const std::function<Status()>& action) {
  ++holds_;
  const AtExit release_hold([this] { --holds_; });
  const std::scoped_lock lock(mutex_);
  return action();
}

GcBacklog GarbageCollector::backlog() const {
  UnusedValues& unused = catalog_.unused_values();
  return {tree_store_.garbage_list().candidate_count(), tree_store_.garbage_list().orphan_count(),
          unused.listed() + unused.marked()};
}

bool GarbageCollector::note_garbage(std::uint64_t bytes) {
  pacer_.note_garbage(bytes);
  if (failing_) return false;
  if (worker_ != nullptr && pacer_.is_worth_a_round()) worker_->wake();
  return pacer_.needs_help();
}

void GarbageCollector::help(const std::function<bool()>& is_usable) {
  // A failure sets failing_, and the background thread meets it too.
  step_while([&] { return pacer_.needs_help() && !failing_ && is_usable(); },
             [](const Result<bool>&) { return true; });
}

void GarbageCollector::free_space_now(const std::function<bool()>& is_usable) {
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

void GarbageCollector::step_while(const std::function<bool()>& is_wanted,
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

std::uint64_t GarbageCollector::estimate_dropped_bytes(wal::Lsn tail) {
  const wal::Lsn before = last_drop_.exchange(tail);
  return before == 0 ? 0 : tail - std::min(tail, before);
}

void GarbageCollector::purge(PageId tree, PageId leaf, std::optional<std::string_view> mark) {
  // The caller is reading, and must not be made to wait while room is made on a full disk.
  if (tree_store_.locks() == nullptr || failing_ ||
      !tree_store_.has_room(btree::WriteIntent::erase))
    return;
  const auto note_outcome = [this](const auto& result) {
    if (!result && result.error().code() != ErrorCode::corrupt) failing_ = true;
  };
  // Any thread may purge, but only one at a time may merge.
  std::unique_lock lock(mutex_, std::defer_lock);
  if (holds_ > 0 || !lock.try_lock()) {
    if (mark) note_outcome(btree::purge_leaf_of({tree_store_, tree}, *mark));
    return;
  }
  const std::optional<btree::PurgeCandidate> listed =
      tree_store_.garbage_list().next_candidate(leaf);
  if (!listed || listed->page != leaf || listed->tree != tree) return;
  // A leaf of rows is costly to try in vain, and purging it adds to the reference count deltas.
  if (!mark && (transactions_.is_writing(listed->deleter) ||
                tree_store_.ref_count_deltas().size() > max_ref_count_deltas))
    return;
  note_outcome(btree::purge_and_merge(tree_store_, *listed));
}

Result<bool> GarbageCollector::advance() {
  Result<bool> more = take_step();
  if (more || phase_ == Phase::start) return more;  // The round has ended, or has gone well so far.
  // Each phase has moved past the page or dictionary that it found damaged, and the rest is sound.
  const ErrorCode code = more.error().code();
  if (code != ErrorCode::corrupt) {
    failing_ = round_failed_ = true;
    if (code != ErrorCode::disk_full || phase_ == Phase::orphans) return more;
    skip_to_orphans();  // Purging needs room that freeing whole pages does not, and may get it that
                        // way.
  }
  deferred_error_ = std::unexpected(std::move(more).error());
  return true;
}

void GarbageCollector::skip_to_orphans() {
  for (const std::shared_ptr<Dictionary>& left : std::exchange(dictionaries_left_, {})) {
    catalog_.unused_values().add_column(left->tree().column());
  }
  has_flushed_ = false;
  next_leaf_ = 0;
  phase_ = Phase::orphans;
  orphan_horizon_ = transactions_.oldest_open();
}

Result<bool> GarbageCollector::take_step() {
  switch (phase_) {
    case Phase::start:
      if (next_leaf_ == 0) pacer_.begin_round();
      tree_store_.versions().free_retired();
      phase_ = Phase::leaves;
      [[fallthrough]];
    case Phase::leaves: {
      // Purging adds to the reference count deltas, so a long list of leaves is left to see to
      // those.
      if (!TRY(purge_leaves()) && tree_store_.ref_count_deltas().size() <= max_ref_count_deltas)
        return true;
      phase_ = Phase::dictionaries;
      const Status refreshed = dictionaries_.refresh();
      dictionaries_left_ = dictionaries_.take_due();
      TRY(refreshed);
      return true;
    }
    case Phase::dictionaries:
      if (!TRY(collect_dictionaries())) return true;
      phase_ = Phase::orphans;
      orphan_horizon_ = transactions_.oldest_open();
      return true;
    case Phase::orphans:
      if (!TRY(free_orphans())) return true;
      break;
  }
  return end_round();
}

Result<bool> GarbageCollector::end_round() {
  phase_ = Phase::start;
  if (next_leaf_ != 0) return true;
  ++whole_rounds_;
  measure_database();
  pacer_.end_round();
  failing_ = std::exchange(round_failed_, false);
  damaged_orphans_.clear();
  const Status deferred = std::exchange(deferred_error_, {});
  last_round_achieved_ = std::exchange(round_achieved_, false);
  // What this round has freed may give the next one the room that it lacked.
  if (!last_round_achieved_ || !failed_with(deferred, ErrorCode::disk_full)) TRY(deferred);
  return last_round_achieved_;
}

void GarbageCollector::measure_database() {
  pacer_.set_database_bytes(std::uint64_t{tree_store_.pool().store().id_limit()} *
                            btree::page_size);
}

void GarbageCollector::note_achieved(std::uint64_t work) {
  round_achieved_ = true;
  pacer_.note_work(work);
}

Result<bool> GarbageCollector::purge_leaves() {
  for (std::size_t done = 0; done < pages_per_step; ++done) {
    const std::optional<btree::PurgeCandidate> leaf =
        tree_store_.garbage_list().next_candidate(next_leaf_);
    next_leaf_ = leaf ? leaf->page + 1 : 0;
    if (!leaf) return true;
    ++visits_;
    // The marks would only have to be spared, so the leaf is not even read.
    if (transactions_.is_writing(leaf->deleter) || tree_store_.versions().is_unseen(leaf->deleter))
      continue;
    if (TRY(btree::purge_and_merge(tree_store_, *leaf))) note_achieved(btree::page_size);
  }
  return false;
}

Result<bool> GarbageCollector::collect_dictionaries() {
  if (dictionaries_left_.empty()) return true;
  Dictionary& dictionary = *dictionaries_left_.back();
  const Result<bool> done = collect_dictionary(dictionary);
  // One that fails is left for the next round, so that it does not hold up the others.
  if (done.value_or(true)) {
    if (dictionary.has_work_left()) catalog_.unused_values().add_column(dictionary.tree().column());
    dictionaries_left_.pop_back();
    has_flushed_ = false;
    ++visits_;
  }
  TRY(done);
  return false;
}

Result<bool> GarbageCollector::collect_dictionary(Dictionary& dictionary) {
  if (!std::exchange(has_flushed_, true)) {
    pacer_.note_work(TRY(dictionary.flush_ref_counts()) * btree::garbage_per_entry);
    dictionary.begin_sweep();
  }
  const std::size_t values = TRY(dictionary.purge(transactions_.oldest_open()));
  if (values > 0) note_achieved(values * btree::garbage_per_entry);
  return values == 0;
}

Result<bool> GarbageCollector::free_orphans() {
  std::vector<PageId> reclaimable = tree_store_.garbage_list().reclaimable_orphans(
      orphan_horizon_, pages_per_step + damaged_orphans_.size());
  std::erase_if(reclaimable, [this](PageId page) { return damaged_orphans_.contains(page); });
  for (const PageId page : reclaimable) {
    ++visits_;
    dictionaries_.forget_root(page);
    catalog_.forget_root(page);
    const Status freed = btree::free_orphan(tree_store_, page);
    if (failed_with(freed, ErrorCode::corrupt)) damaged_orphans_.insert(page);
    TRY(freed);
    note_achieved(btree::page_size);
  }
  return reclaimable.empty();
}

}  // namespace espalier::engine
