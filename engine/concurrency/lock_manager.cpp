#include "engine/concurrency/lock_manager.h"

#include <unordered_set>

#include "base/at_exit.h"
#include "base/invariant.h"
#include "base/out_of_memory.h"
#include "base/result.h"
#include "base/thread/latch_audit.h"
#include "base/thread/spin.h"

namespace espalier::engine {
namespace {

constexpr std::array all_modes = {LockMode::shared, LockMode::insert, LockMode::exclusive};
/// Longer timeouts would overflow the clock.
constexpr std::chrono::milliseconds longest_wait = std::chrono::days(3650);
/// Up to this many queues are kept when they fall idle, because most are soon used again.
constexpr std::size_t few_queues = 64;
/// A list of holdings up to this length is searched from end to end.
constexpr std::size_t few_holdings_in_a_queue = 32;
/// Index entries neither merge nor escalate, so a holding with more than this leaves the index.
constexpr std::size_t max_index_entries_of_a_holding = 1024;
/// How far past the usual limit a set of locks may grow while escalating it is futile.
constexpr std::size_t most_growth_when_contested = 4;

std::size_t number_of(LockMode mode) { return static_cast<std::size_t>(mode); }

bool modes_conflict(LockMode a, LockMode b) { return a != b || a == LockMode::exclusive; }

bool requests_conflict(const LockRequest& a, const LockRequest& b) {
  return a.space == b.space && modes_conflict(a.mode, b.mode) && a.names.overlaps(b.names);
}

bool claims_relations(const LockRequest& request) {
  return request.space == relation_names && request.mode != LockMode::shared;
}

bool shares_one_relation(const LockRequest& request) {
  return request.space == relation_names && request.mode == LockMode::shared &&
         request.names.numbers.first == request.names.numbers.last;
}

/// Whether no request in this mode, for any name, would have to wait.
bool admits_all(const LockQueue& queue, LockMode mode) {
  return queue.waiters.empty() && std::ranges::none_of(all_modes, [&](LockMode other) {
           const auto has_some = [other](const LockHolding* holding) {
             return holding->in(other).entries() > 0 || holding->owner->has_brief_lock();
           };
           return modes_conflict(other, mode) &&
                  (std::ranges::any_of(queue.holdings, has_some) ||
                   (queue.index && !(*queue.index)[number_of(other)].empty()));
         });
}

}  // namespace

LockQueue& LockManager::queue_of(LockSpace space) const {
  if (const auto found = queues_.find(space); found != queues_.end()) return found->second;
  if (queues_.size() == few_queues) {
    std::erase_if(queues_, [](const auto& entry) { return entry.second.is_idle(); });
  }
  return queues_[space];
}

void LockManager::gather(LockSpace space, LockMode mode, const LockOwner* asker) const {
  const std::optional<LocalHoldings::Bias>& bias = local_.bias_in_slot_of(space);
  if (!bias || bias->space != space) return;
  const Holding* own = asker == nullptr ? nullptr : asker->holding(space);
  if (!modes_conflict(bias->mode, mode) && (own == nullptr || own->queue != nullptr)) return;
  local_.gather(space, queue_of(space));
  ++counters_.gathers;
}

void LockManager::consider_bias(const Queue& queue, LockSpace space, LockMode mode) {
  // Holdings of gaps are counted in gap_holdings_, so they would share a cache line anyway.
  if (mode == LockMode::exclusive || space.gaps) return;
  const std::optional<LocalHoldings::Bias> earlier = local_.bias_in_slot_of(space);
  if (earlier && earlier->space == space) return;
  if (!local_.count_grant(space) || !admits_all(queue, mode)) return;
  if (earlier) gather(earlier->space, LockMode::exclusive);
  local_.begin({space, mode});
}

bool LockManager::is_due_to_escalate(const Holding& holding, LockMode mode) const {
  const std::size_t bytes = holding.in(mode).bytes();
  // Fast-path locks are known only by their hashes, so the names of tables never form ranges.
  return bytes >= escalation_bytes_ && bytes >= holding.postponed_until[number_of(mode)] &&
         holding.space != relation_names;
}

void LockManager::contest(EscalationPlan& plan, const Queue& queue, const Holding& own,
                          LockMode mode) const {
  const LockRequest extent{own.space, mode, plan.extent()};
  any_in_the_way(queue, own.owner, extent, [&](const Holding& other) {
    for (const LockMode theirs : all_modes) {
      if (!modes_conflict(theirs, mode)) continue;
      other.in(theirs).for_each([&](const LockName& name) { plan.contest(name); });
    }
    const std::optional<LockRequest>& brief = other.owner->brief_;
    if (brief && requests_conflict(*brief, extent)) plan.contest(brief->names);
    return false;
  });
}

std::optional<LockName> LockManager::escalate(LockOwner& owner, LockSpace space, LockMode mode) {
  Holding* holding = owner.holding(space);
  if (holding == nullptr || !is_due_to_escalate(*holding, mode)) return std::nullopt;
  LockRangeSet& own = holding->in(mode);
  EscalationPlan plan(own);
  LockRangeSet replaced;  // Declared first, so that it is freed outside the mutex.
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(space, LockMode::exclusive);
  Queue& queue = *holding->queue;
  const std::size_t most_bytes = most_growth_when_contested * escalation_bytes_;
  // Appenders do not conflict, but a range of one would keep another from its own new rows. So they
  // too stay out of each other's way, for as long as memory allows.
  const bool spares_appenders = mode == LockMode::insert && own.bytes() < most_bytes;
  contest(plan, queue, *holding, spares_appenders ? LockMode::exclusive : mode);

  std::size_t& postponed_until = holding->postponed_until[number_of(mode)];
  if (plan.is_futile()) {
    if (own.bytes() >= most_bytes) return plan.contested_range();
    postponed_until = std::min(2 * own.bytes(), most_bytes);
    return std::nullopt;
  }
  if (holding->is_indexed) move_to_list(queue, *holding);
  replaced = std::exchange(own, plan.escalated());
  postponed_until = std::min(2 * own.bytes(), most_bytes);
  ++counters_.escalations;
  return std::nullopt;
}

bool LockManager::stands_in_the_way(const Holding& holding, const LockRequest& request) {
  const std::optional<LockRequest>& brief = holding.owner->brief_;
  return (brief && requests_conflict(*brief, request)) ||
         std::ranges::any_of(all_modes, [&](LockMode mode) {
           return modes_conflict(mode, request.mode) && holding.in(mode).overlaps(request.names);
         });
}

std::vector<LockOwner*> LockManager::fast_path_conflicts(const LockRequest& request) const {
  return claims_relations(request) ? fast_path_.holders(request.names.numbers)
                                   : std::vector<LockOwner*>();
}

void LockManager::announce(LockOwner& owner, const LockRequest& request) {
  if (claims_relations(request) && !std::exchange(owner.has_claim_, true)) fast_path_.open_claim();
}

bool LockManager::is_blocking(const LockOwner& owner, const LockRequest& theirs) const {
  const Holding* own = owner.holding(theirs.space);
  return (own != nullptr && stands_in_the_way(*own, theirs)) ||
         std::ranges::count(fast_path_conflicts(theirs), &owner) > 0;
}

template <class Test>
bool LockManager::any_in_the_way(const Queue& queue, const LockOwner* asker,
                                 const LockRequest& request, const Test& test) const {
  const auto passes = [&](const Holding* holding) {
    ++counters_.comparisons;
    return holding->owner != asker && stands_in_the_way(*holding, request) && test(*holding);
  };
  if (std::ranges::any_of(queue.holdings, passes)) return true;
  return queue.index && std::ranges::any_of(all_modes, [&](LockMode mode) {
           return modes_conflict(mode, request.mode) &&
                  (*queue.index)[number_of(mode)].any_of(request.names.numbers, passes);
         });
}

bool LockManager::is_in_use(LockSpace space) const {
  if (space == relation_names) return true;  // The FastPathTableLocks are in no queue.
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(space, LockMode::exclusive);
  const auto queue = queues_.find(space);
  return queue != queues_.end() && !queue->second.is_idle();
}

bool LockManager::sharers_also_hold(LockSpace space, const LockName& name,
                                    const LockName& other) const {
  const auto lacks_other = [&](const Holding& holding) {
    return !holding.by_mode[number_of(LockMode::shared)].contains(other);
  };
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(space, LockMode::insert);
  const auto queue = queues_.find(space);
  return queue == queues_.end() ||
         !any_in_the_way(queue->second, nullptr, {space, LockMode::insert, name}, lacks_other);
}

bool LockManager::conflicts(const LockOwner* owner, const LockRequest& request) const {
  const auto is_another = [owner](const LockOwner* sharer) { return sharer != owner; };
  if (std::ranges::any_of(fast_path_conflicts(request), is_another)) return true;
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(request.space, request.mode);
  const auto queue = queues_.find(request.space);
  return queue != queues_.end() && is_held_by_another(queue->second, owner, request);
}

bool LockManager::is_held_by_another(const Queue& queue, const LockOwner* owner,
                                     const LockRequest& request) const {
  return any_in_the_way(queue, owner, request, [](const Holding&) { return true; });
}

std::vector<LockOwner*> LockManager::blockers(const LockOwner& owner,
                                              const LockRequest& request) const {
  std::vector<LockOwner*> found = fast_path_conflicts(request);
  std::erase(found, &owner);
  const auto queue = queues_.find(request.space);
  if (queue == queues_.end()) return found;
  any_in_the_way(queue->second, &owner, request, [&](const Holding& holding) {
    found.push_back(holding.owner);
    return false;
  });
  for (LockOwner* waiter : queue->second.waiters) {
    if (waiter == &owner) break;
    const std::optional<LockRequest>& theirs = waiter->awaited_;
    if (!theirs || !requests_conflict(*theirs, request)) continue;
    if (!is_blocking(owner, *theirs)) found.push_back(waiter);
  }
  return found;
}

LockManager::Holding& LockManager::add_holding(LockOwner& owner, LockSpace space, Queue& queue) {
  std::list<Holding> fresh;  // It is spliced in below, once the queue has accepted it.
  Holding& holding = fresh.emplace_back(&owner, space);
  holding.queue = &queue;
  if (queue.holdings.size() < few_holdings_in_a_queue) {
    queue.holdings.push_back(&holding);
  } else {
    if (!queue.index) queue.index = std::make_unique<std::array<IntervalIndex<Holding>, 3>>();
    holding.is_indexed = true;
    ++queue.indexed_holdings;
  }
  if (space.gaps) ++gap_holdings_;
  owner.adopt(fresh);
  return holding;
}

void LockManager::enter_in_index(Queue& queue, Holding& holding, const LockRequest& request) {
  // A range of keys has every hash, so the index could not tell it from any other.
  if (holding.index_entries.size() == max_index_entries_of_a_holding ||
      request.names.kind == LockName::Kind::key_range) {
    move_to_list(queue, holding);
    return;
  }
  holding.index_entries.emplace_back(request.mode, request.names.numbers);
  (*queue.index)[number_of(request.mode)].add(request.names.numbers, &holding);
}

void LockManager::move_to_list(Queue& queue, Holding& holding) {
  queue.holdings.push_back(&holding);
  take_out_of_index(queue, holding);
}

void LockManager::take_out_of_index(Queue& queue, Holding& holding) {
  for (const auto& [mode, numbers] : std::exchange(holding.index_entries, {})) {
    (*queue.index)[number_of(mode)].remove(numbers, &holding);
  }
  holding.is_indexed = false;
  --queue.indexed_holdings;
}

void LockManager::grant(LockOwner& owner, const LockRequest& request, LockDuration duration) {
  Holding* holding = owner.holding(request.space);
  if (holding == nullptr) holding = &add_holding(owner, request.space, queue_of(request.space));
  if (holding->is_indexed) enter_in_index(*holding->queue, *holding, request);
  if (duration == LockDuration::brief) {
    owner.brief_ = {request.space, request.mode, owner.brief_keys_.keep(request.names)};
  } else {
    holding->in(request.mode).add(request.names);
  }
}

bool LockManager::grant_at_once(LockOwner& owner, const LockRequest& request) {
  if (request.space == relation_names) return owner.holds(request);
  // A writer seldom has its lock already, so it looks for that last.
  if (request.mode != LockMode::exclusive) {
    Holding* own = owner.holding(request.space);
    if (own != nullptr && own->covers(request)) return true;
    if (own != nullptr && is_due_to_escalate(*own, request.mode)) return false;
    if (local_.try_grant(owner, own, request)) return true;
  }
  return grant_uncontested(owner, request.space, request.mode, {&request.names, 1}) == 1 ||
         owner.holds(request);
}

bool LockManager::try_acquire(LockOwner& owner, const LockRequest& request) {
  if (grant_at_once(owner, request)) return true;
  if (escalate(owner, request.space, request.mode)) return false;
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(request.space, request.mode, &owner);
  announce(owner, request);
  if (!blockers(owner, request).empty()) return false;
  grant(owner, request, LockDuration::transaction);
  return true;
}

Status LockManager::acquire(LockOwner& owner, const LockRequest& request, LockDuration duration,
                            std::chrono::milliseconds timeout) {
  latch_audit::about_to_wait();
  const bool brief = duration == LockDuration::brief;
  if (!brief && grant_at_once(owner, request)) return {};
  if (!brief && shares_one_relation(request) &&
      fast_path_.try_add(owner, owner.fast_path_, request.names.numbers.first)) {
    return {};
  }
  // A brief lock keeps other owners out of the contested range until it has been escalated.
  while (const std::optional<LockName> contested = escalate(owner, request.space, request.mode)) {
    TRY(acquire_in_queue(owner, {request.space, request.mode, *contested}, LockDuration::brief,
                         timeout));
  }
  return acquire_in_queue(owner, request, duration, timeout);
}

Status LockManager::acquire_in_queue(LockOwner& owner, const LockRequest& request,
                                     LockDuration duration, std::chrono::milliseconds timeout) {
  std::unique_lock lock = lock_eagerly(mutex_);
  drop_brief(owner);
  gather(request.space, request.mode, &owner);
  announce(owner, request);
  if (blockers(owner, request).empty()) {
    grant(owner, request, duration);
    return {};
  }
  if (timeout.count() <= 0 && !awaits_only_background(owner, request))
    return fail(ErrorCode::lock_timeout, "another transaction holds a lock");

  owner.awaited_ = request;
  Queue& queue = queue_of(request.space);
  queue.waiters.push_back(&owner);
  ++counters_.waits;
  ++counters_.waiting;
  // Those who queued behind this request may be free to go on afterwards.
  const AtExit even_if_memory_runs_out([&] { review(request.space); });
  {
    // However the wait ends, even by an interrupt check that throws, the owner must leave the
    // queue, or it would block others for ever.
    const AtExit leave_queue([&] {
      --counters_.waiting;
      std::erase(queue.waiters, &owner);
      owner.awaited_.reset();
      owner.is_victim_ = false;
    });
    TRY(or_out_of_memory([&] { return wait(lock, owner, request, timeout); }));
  }
  grant(owner, request, duration);
  return {};
}

Status LockManager::acquire_each(LockOwner& owner, LockSpace space, LockMode mode,
                                 std::span<const LockName> names,
                                 std::chrono::milliseconds timeout) {
  INVARIANT(space != relation_names);
  while (!names.empty()) {
    TRY(acquire(owner, {space, mode, names.front()}, LockDuration::transaction, timeout));
    names = names.subspan(1 + grant_uncontested(owner, space, mode, names.subspan(1)));
  }
  return {};
}

std::size_t LockManager::grant_uncontested(LockOwner& owner, LockSpace space, LockMode mode,
                                           std::span<const LockName> names) {
  constexpr std::size_t most_at_once = 256;  // Others wait for the mutex meanwhile.
  if (names.empty()) return 0;
  Holding* own = owner.holding(space);
  const std::unique_lock lock = lock_eagerly(mutex_);
  gather(space, mode, &owner);
  Queue& queue = own != nullptr ? *own->queue : queue_of(space);
  if (!queue.waiters.empty()) return 0;
  const bool is_alone = queue.holders() == (own != nullptr ? 1U : 0U);
  std::size_t count = 0;
  for (const LockName& name : names.first(std::min(names.size(), most_at_once))) {
    if (own != nullptr && is_due_to_escalate(*own, mode)) break;
    if (!is_alone && is_held_by_another(queue, &owner, {space, mode, name})) break;
    if (own == nullptr) own = &add_holding(owner, space, queue);
    if (own->is_indexed) enter_in_index(queue, *own, {space, mode, name});
    // An escalated holding is never indexed, and nobody else has a lock in the hole that is closed.
    if (!is_alone || !own->in(mode).try_extend_to(name)) own->in(mode).add(name);
    ++count;
  }
  if (count > 0) consider_bias(queue, space, mode);
  return count;
}

Status LockManager::wait(std::unique_lock<std::mutex>& lock, LockOwner& owner,
                         const LockRequest& request, std::chrono::milliseconds timeout) {
  const auto deadline = std::chrono::steady_clock::now() + std::min(timeout, longest_wait);
  // A cycle can close only when someone starts to wait, so there is no periodic detector. One new
  // waiter may close several cycles, and each needs a victim.
  while (!owner.is_victim_) {
    const std::vector<LockOwner*> cycle = find_cycle(owner);
    if (cycle.empty()) break;
    LockOwner* youngest = std::ranges::max(cycle, {}, &LockOwner::birth_);
    youngest->is_victim_ = true;
    youngest->wake_.notify_one();
    ++counters_.deadlocks;
  }
  const auto is_over = [&] { return owner.is_victim_ || blockers(owner, request).empty(); };
  constexpr std::chrono::milliseconds between_checks(50);
  Status interruption;
  while (owner.interrupt_check_ && std::chrono::steady_clock::now() + between_checks < deadline &&
         !owner.wake_.wait_for(lock, between_checks, is_over)) {
    lock.unlock();  // The check is the user's code, and may run other transactions.
    const AtExit lock_again([&] { lock.lock(); });
    interruption = owner.check_interrupt();
    if (!interruption) break;
  }
  // A victim must hear of the deadlock instead, because others count on its rollback.
  if (!interruption && !owner.is_victim_) return interruption;
  bool woken = owner.wake_.wait_until(lock, deadline, is_over);
  while (!woken && awaits_only_background(owner, request)) {
    woken = owner.wake_.wait_for(lock, std::chrono::milliseconds(10), is_over);
  }
  if (owner.is_victim_) {
    return fail(ErrorCode::deadlock, "the transaction was rolled back to break a deadlock");
  }
  if (woken) return {};
  return fail(ErrorCode::lock_timeout, "another transaction held a lock for more than {} ms",
              timeout.count());
}

bool LockManager::awaits_only_background(const LockOwner& owner, const LockRequest& request) const {
  const std::vector<LockOwner*> others = blockers(owner, request);
  return !owner.is_background_ && !others.empty() &&
         std::ranges::all_of(others, &LockOwner::is_background_);
}

std::vector<LockOwner*> LockManager::find_cycle(LockOwner& start) const {
  std::vector<LockOwner*> path;
  // The edges left to follow at each depth.
  std::vector<std::vector<LockOwner*>> untried{{&start}};
  std::unordered_set<const LockOwner*> seen;
  while (!untried.empty()) {
    if (untried.back().empty()) {
      untried.pop_back();
      if (!path.empty()) path.pop_back();
      continue;
    }
    LockOwner* next = untried.back().back();
    untried.back().pop_back();
    if (next == &start && !path.empty()) return path;
    if (!next->awaited_ || next->is_victim_ || !seen.insert(next).second) continue;
    untried.push_back(blockers(*next, *next->awaited_));
    path.push_back(next);
  }
  return {};
}

void LockManager::review(LockSpace space) {
  const auto queue = queues_.find(space);
  if (queue == queues_.end()) return;
  for (LockOwner* waiter : queue->second.waiters) {
    const auto is_free = [&]() -> Result<bool> {
      return blockers(*waiter, *waiter->awaited_).empty();
    };
    // If memory runs out, the waiter is woken anyway and checks for itself.
    if (waiter->awaited_ && or_out_of_memory(is_free).value_or(true)) waiter->wake_.notify_one();
  }
  if (queue->second.is_idle() && queues_.size() > few_queues) queues_.erase(queue);
}

void LockManager::drop_brief(LockOwner& owner) {
  if (const std::optional<LockRequest> brief = std::exchange(owner.brief_, std::nullopt)) {
    review(brief->space);
  }
}

void LockManager::release_brief(LockOwner& owner) {
  if (!owner.brief_) return;
  const std::scoped_lock lock(mutex_);
  drop_brief(owner);
}

void LockManager::release_all(LockOwner& owner) {
  const bool claimed = fast_path_.remove_all(owner, owner.fast_path_);
  LocalHoldings::release(owner);
  // A transaction that had only fast-path and local locks ends without taking the mutex.
  if (!claimed && !owner.has_claim_ && owner.holdings_.empty()) return;
  std::list<Holding> released;  // Declared first, so that it is freed outside the mutex.
  const std::unique_lock lock = lock_eagerly(mutex_);
  owner.brief_.reset();
  released.swap(owner.holdings_);
  if (!owner.by_space_.empty()) owner.by_space_.clear();
  for (Holding& holding : released) {
    if (Queue& queue = *holding.queue; holding.is_indexed) {
      take_out_of_index(queue, holding);
    } else {
      std::erase(queue.holdings, &holding);
    }
    if (holding.space.gaps) --gap_holdings_;
    review(holding.space);
  }
  if (claimed) review(relation_names);
  if (std::exchange(owner.has_claim_, false)) fast_path_.close_claim();
}

LockCounters LockManager::counters() const {
  const std::scoped_lock lock(mutex_);
  return counters_;
}

}  // namespace espalier::engine
