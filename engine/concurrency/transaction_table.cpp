#include "engine/concurrency/transaction_table.h"

#include <ctime>

#include "base/at_exit.h"
#include "base/result.h"
#include "base/thread/spin.h"
#include "btree/tree/version_store.h"

namespace espalier::engine {
namespace {

/// Returns the time of the kernel's last tick. Every transaction reads the clock, and this one
/// costs a few loads, whereas steady_clock reads a hardware counter or, on some virtual machines,
/// makes a system call.
std::chrono::nanoseconds coarse_now() {
  timespec now{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

}  // namespace

TransactionTable::Ticket TransactionTable::begin() {
  while (true) {
    Shard& shard = shards_.local();
    if (const std::scoped_lock lock(shard.mutex); !excluding_) {
      shard.open.push_back({clock_.new_transaction(), coarse_now()});
      return {shard.open.back().id, &shard};
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !excluding_; });
  }
}

void TransactionTable::note_writer(Ticket& ticket, const btree::UndoChain& undo_chain,
                                   wal::Lsn tail) {
  // Both entries are allocated first, so that nothing can throw once one has been added.
  std::multiset<wal::Lsn> position{tail};
  std::map<TransactionId, Writer> writer{{ticket.id, {&undo_chain, {}}}};
  const std::unique_lock lock = lock_eagerly(mutex_);
  writer.begin()->second.first_write = first_writes_.insert(position.extract(position.begin()));
  writers_.merge(writer);
  writer_count_.store(writers_.size(), std::memory_order_relaxed);
  oldest_write_ = *first_writes_.begin();
  ticket.writes = true;
}

void TransactionTable::hold_back_garbage(Ticket& ticket) {
  // Other snapshots' horizons are left out, or overlapping snapshots would hand one down for ever.
  const TransactionId oldest = oldest_listed();
  const std::unique_lock lock = lock_eagerly(mutex_);
  horizons_.insert(oldest);
  ticket.horizon = oldest;
}

void TransactionTable::end_writing(Ticket& ticket, btree::VersionStore& versions) {
  if (!std::exchange(ticket.writes, false)) return;
  const std::unique_lock lock = lock_eagerly(mutex_);
  versions.note_end(ticket.id);
  first_writes_.erase(writers_.extract(ticket.id).mapped().first_write);
  writer_count_.store(writers_.size(), std::memory_order_relaxed);
  oldest_write_ = first_writes_.empty() ? no_writer : *first_writes_.begin();
}

void TransactionTable::end(const Ticket& ticket) {
  assert(!ticket.writes);
  if (ticket.horizon != 0) {
    const std::unique_lock lock = lock_eagerly(mutex_);
    horizons_.erase(horizons_.find(ticket.horizon));
  }
  {
    const std::scoped_lock lock(ticket.shard->mutex);
    ticket.shard->open.erase(
        std::ranges::lower_bound(ticket.shard->open, ticket.id, {}, &Open::id));
  }
  if (!excluding_) return;
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
}

TransactionId TransactionTable::oldest_open() const {
  // The horizons are read last. If a writer is missing from its shard, then any snapshot that does
  // not see it had set its horizon before the writer ended.
  const TransactionId oldest = oldest_listed();
  const std::unique_lock lock = lock_eagerly(mutex_);
  return horizons_.empty() ? oldest : std::min(oldest, *horizons_.begin());
}

TransactionId TransactionTable::oldest_listed() const {
  // The counter is read first. An id is taken and listed under one hold of its shard's mutex, so
  // the loop sees every open transaction with a lower id.
  TransactionId oldest = clock_.next_transaction();
  for (const Shard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    if (!shard.open.empty()) oldest = std::min(oldest, shard.open.front().id);
  }
  return oldest;
}

bool TransactionTable::is_writing(TransactionId id) const {
  const std::scoped_lock lock(mutex_);
  return writers_.contains(id);
}

TransactionTable::Summary TransactionTable::summary() const {
  Summary summary;
  const std::chrono::nanoseconds now = coarse_now();
  for (const Shard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    if (shard.open.empty()) continue;
    summary.count += shard.open.size();
    const auto age = std::chrono::floor<std::chrono::milliseconds>(now - shard.open.front().began);
    summary.oldest_age = std::max(summary.oldest_age, age);
  }
  return summary;
}

std::vector<UnfinishedTransaction> TransactionTable::unfinished() const {
  std::vector<UnfinishedTransaction> found;
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, writer] : writers_) {
    if (writer.undo_chain->open) found.push_back({id, writer.undo_chain->last});
  }
  return found;
}

void TransactionTable::for_each_writer(
    const std::function<void(const btree::UndoChain&)>& visit) const {
  const std::unique_lock lock = lock_eagerly(mutex_);
  for (const auto& [id, writer] : writers_) visit(*writer.undo_chain);
}

std::vector<wal::LsnRange> TransactionTable::unfinished_records() const {
  std::vector<wal::LsnRange> ranges;
  for_each_writer([&](const btree::UndoChain& chain) { chain.footprint.append_to(ranges); });
  return ranges;
}

Status TransactionTable::run_exclusive(std::chrono::milliseconds patience,
                                       const std::function<Status()>& action) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return !excluding_; });
  excluding_ = true;
  const bool alone = changed_.wait_for(lock, patience, [this] { return open_count() == 0; });
  lock.unlock();
  const AtExit let_others_in([this] {
    const std::scoped_lock again(mutex_);
    excluding_ = false;
    changed_.notify_all();
  });
  if (alone) return action();
  return fail(ErrorCode::busy, "a transaction is still open after a wait of {} ms",
              patience.count());
}

}  // namespace espalier::engine
