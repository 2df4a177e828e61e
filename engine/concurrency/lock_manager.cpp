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
/// Lists of holdings up to these lengths are searched from end to end.
constexpr std::size_t few_holdings_of_an_owner = 8;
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

}  // namespace

const LockOwner::Holding* LockOwner::holding(LockSpace space) const {
  // The map is incomplete if memory ran out while it was being filled.
  if (!by_space_.empty() && by_space_.size() == holdings_.size()) {
    const auto found = by_space_.find(space);
    return found == by_space_.end() ? nullptr : found->second;
  }
  const auto found = std::ranges::find(holdings_, space, &Holding::space);
  return found == holdings_.end() ? nullptr : &*found;
}

LockOwner::Holding* LockOwner::holding(LockSpace space) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): this object is not const.
  return const_cast<Holding*>(std::as_const(*this).holding(space));
}

void LockOwner::index_holdings() {
  if (holdings_.size() <= few_holdings_of_an_owner) return;
  for (auto next = holdings_.rbegin(); by_space_.size() < holdings_.size(); ++next) {
    by_space_.emplace(next->space, &*next);
  }
}

bool LockOwner::holds(const LockRequest& request) const {
  const Holding* own = holding(request.space);
  const auto has = [&](LockMode mode) {
    return own->by_mode[number_of(mode)].contains(request.names);
  };
  return own != nullptr &&
         (has(LockMode::exclusive) || (request.mode != LockMode::exclusive && has(request.mode)));
}

bool LockOwner::holds_many(LockSpace space, LockMode mode) const {
  const Holding* own = holding(space);
  if (own == nullptr) return false;
  const LockRangeSet& names = own->by_mode[number_of(mode)];
  return names.has_key_ranges() || names.entries() >= LockManager::many_locks;
}

std::size_t LockOwner::bytes() const {
  std::size_t total = 0;
  for (const Holding& own : holdings_) {
    for (const LockRangeSet& names : own.by_mode) total += names.bytes();
  }
  return total;
}

bool LockManager::is_due_to_escalate(const Holding& holding, LockMode mode) const {
  const std::size_t bytes = holding.by_mode[number_of(mode)].bytes();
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
      other.by_mode[number_of(theirs)].for_each([&](const LockName& name) { plan.contest(name); });
    }
    const std::optional<LockRequest>& brief = other.owner->brief_;
    if (brief && requests_conflict(*brief, extent)) plan.contest(brief->names);
    return false;
  });
}

std::optional<LockName> LockManager::escalate(LockOwner& owner, LockSpace space, LockMode mode) {
  Holding* holding = owner.holding(space);
  if (holding == nullptr || !is_due_to_escalate(*holding, mode)) return std::nullopt;
  LockRangeSet& own = holding->by_mode[number_of(mode)];
  EscalationPlan plan(own);
  LockRangeSet replaced;  // Declared first, so that it is freed outside the mutex.
  const std::unique_lock lock = lock_eagerly(mutex_);
  Queue& queue = queues_.at(space);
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
           return modes_conflict(mode, request.mode) &&
                  holding.by_mode[number_of(mode)].overlaps(request.names);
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
  return queues_.contains(space);
}

bool LockManager::sharers_also_hold(LockSpace space, const LockName& name,
                                    const LockName& other) const {
  const auto lacks_other = [&](const Holding& holding) {
    return !holding.by_mode[number_of(LockMode::shared)].contains(other);
  };
  const std::unique_lock lock = lock_eagerly(mutex_);
  const auto queue = queues_.find(space);
  return queue == queues_.end() ||
         !any_in_the_way(queue->second, nullptr, {space, LockMode::insert, name}, lacks_other);
}

bool LockManager::conflicts(const LockOwner* owner, const LockRequest& request) const {
  const auto is_another = [owner](const LockOwner* sharer) { return sharer != owner; };
  if (std::ranges::any_of(fast_path_conflicts(request), is_another)) return true;
  const std::unique_lock lock = lock_eagerly(mutex_);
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

LockManager::Holding& LockManager::add_holding(LockOwner& owner, LockSpace space) {
  std::list<Holding> fresh;  // It is spliced in below, once the queue has accepted it.
  Holding& holding = fresh.emplace_back(&owner, space);
  if (Queue& queue = queues_[space]; queue.holdings.size() < few_holdings_in_a_queue) {
    queue.holdings.push_back(&holding);
  } else {
    if (!queue.index) queue.index = std::make_unique<std::array<IntervalIndex<Holding>, 3>>();
    holding.is_indexed = true;
    ++queue.indexed_holdings;
  }
  owner.holdings_.splice(owner.holdings_.end(), fresh);
  if (space.gaps) ++gap_holdings_;
  owner.index_holdings();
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
  if (holding == nullptr) holding = &add_holding(owner, request.space);
  if (holding->is_indexed) enter_in_index(queues_.at(request.space), *holding, request);
  if (duration == LockDuration::brief) {
    owner.brief_ = {request.space, request.mode, owner.brief_keys_.keep(request.names)};
  } else {
    holding->by_mode[number_of(request.mode)].add(request.names);
  }
}

bool LockManager::try_acquire(LockOwner& owner, const LockRequest& request) {
  if (owner.holds(request)) return true;
  if (escalate(owner, request.space, request.mode)) return false;
  const std::unique_lock lock = lock_eagerly(mutex_);
  announce(owner, request);
  if (!blockers(owner, request).empty()) return false;
  grant(owner, request, LockDuration::transaction);
  return true;
}

Status LockManager::acquire(LockOwner& owner, const LockRequest& request, LockDuration duration,
                            std::chrono::milliseconds timeout) {
  latch_audit::about_to_wait();
  const bool brief = duration == LockDuration::brief;
  if (!brief && owner.holds(request)) return {};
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
  announce(owner, request);
  if (blockers(owner, request).empty()) {
    grant(owner, request, duration);
    return {};
  }
  if (timeout.count() <= 0 && !awaits_only_background(owner, request))
    return fail(ErrorCode::lock_timeout, "another transaction holds a lock");

  owner.awaited_ = request;
  queues_[request.space].waiters.push_back(&owner);
  ++counters_.waits;
  ++counters_.waiting;
  // However the wait ends, the owner must leave the queue, or it would block others for ever.
  Status status = or_out_of_memory([&] { return wait(lock, owner, request, timeout); });
  --counters_.waiting;
  std::erase(queues_[request.space].waiters, &owner);
  owner.awaited_.reset();
  owner.is_victim_ = false;
  // Those who queued behind this request may be free to go on now.
  const AtExit even_if_memory_runs_out([&] { review(request.space); });
  if (status) grant(owner, request, duration);
  return status;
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
  Holding& holding = *owner.holding(space);
  if (holding.is_indexed) return 0;
  LockRangeSet& own = holding.by_mode[number_of(mode)];
  const std::unique_lock lock = lock_eagerly(mutex_);
  const Queue& queue = queues_.at(space);
  if (!queue.waiters.empty()) return 0;
  std::size_t count = 0;
  for (const LockName& name : names.first(std::min(names.size(), most_at_once))) {
    if (is_due_to_escalate(holding, mode) || is_held_by_another(queue, &owner, {space, mode, name}))
      break;
    own.add(name);
    ++count;
  }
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
    LockOwner* youngest = std::ranges::max(cycle, {}, &LockOwner::id_);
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
  const Queue& left = queue->second;
  if (left.holdings.empty() && left.indexed_holdings == 0 && left.waiters.empty())
    queues_.erase(queue);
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
  // A transaction that had only fast-path locks ends without taking the mutex.
  if (!claimed && !owner.has_claim_ && owner.holdings_.empty()) return;
  std::list<Holding> released;  // Declared first, so that it is freed outside the mutex.
  const std::unique_lock lock = lock_eagerly(mutex_);
  owner.brief_.reset();
  released.swap(owner.holdings_);
  if (!owner.by_space_.empty()) owner.by_space_.clear();
  for (Holding& holding : released) {
    if (Queue& queue = queues_[holding.space]; holding.is_indexed) {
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
