#include "engine/concurrency/transaction_table.h"

#include "base/at_exit.h"
#include "base/result.h"
#include "base/thread/spin.h"
#include "btree/tree/version_store.h"

namespace espalier::engine {
namespace {

std::chrono::nanoseconds steady_now() {
  return std::chrono::steady_clock::now().time_since_epoch();
}

}  // namespace

TransactionTable::Ticket TransactionTable::begin() {
  while (true) {
    const std::chrono::nanoseconds now = steady_now();
    Shard& shard = shards_.local();
    if (const std::scoped_lock lock(shard.mutex); !excluding_) {
      shard.open.push_back({++shard.begun, garbage_.epoch(), now});
      return {&shard, shard.begun, now};
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !excluding_; });
  }
}

void TransactionTable::note_writer(Ticket& ticket, btree::UndoChain& undo_chain, wal::Lsn tail) {
  ticket.undo_chain = &undo_chain;
  ticket.first_write = tail;
  ticket.writes = true;
  const std::scoped_lock lock(writers_latch_);
  undo_chain.transaction = ++last_id_;
  Ticket* earlier = last_writer_;
  // Others may have read the log's tail after this writer did, and yet be listed already.
  while (earlier != nullptr && earlier->first_write > tail) earlier = earlier->earlier;
  ticket.earlier = earlier;
  ticket.later = std::exchange(earlier != nullptr ? earlier->later : first_writer_, &ticket);
  (ticket.later != nullptr ? ticket.later->earlier : last_writer_) = &ticket;
  writer_count_.store(writer_count() + 1, std::memory_order_relaxed);
  if (earlier == nullptr) oldest_write_ = tail;
}

void TransactionTable::hold_back_garbage(Ticket& ticket) {
  // Other snapshots' horizons are left out, or overlapping snapshots would hand one down for ever.
  const Epoch oldest = oldest_listed();
  const std::unique_lock lock = lock_eagerly(mutex_);
  horizons_.insert(oldest);
  ticket.horizon = oldest;
}

void TransactionTable::end_writing(Ticket& ticket, btree::VersionStore& versions) {
  if (!std::exchange(ticket.writes, false)) return;
  const std::scoped_lock lock(writers_latch_);
  versions.note_end(ticket.undo_chain->transaction);
  (ticket.earlier != nullptr ? ticket.earlier->later : first_writer_) = ticket.later;
  (ticket.later != nullptr ? ticket.later->earlier : last_writer_) = ticket.earlier;
  writer_count_.store(writer_count() - 1, std::memory_order_relaxed);
  if (ticket.earlier != nullptr) return;
  oldest_write_ = ticket.later == nullptr ? no_writer : ticket.later->first_write;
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
        std::ranges::lower_bound(ticket.shard->open, ticket.serial, {}, &Open::serial));
  }
  if (!excluding_) return;
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
}

Epoch TransactionTable::oldest_open() const {
  // The horizons are read last. If a writer is missing from its shard, then any snapshot that does
  // not see it had set its horizon before the writer ended.
  const Epoch oldest = oldest_listed();
  const std::unique_lock lock = lock_eagerly(mutex_);
  return horizons_.empty() ? oldest : std::min(oldest, *horizons_.begin());
}

Epoch TransactionTable::oldest_listed() const {
  // The present epoch is read first. A transaction reads its epoch and is listed under one hold of
  // its shard's mutex, so the loop sees every open transaction of an earlier one.
  Epoch oldest = garbage_.epoch();
  for (const Shard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    if (!shard.open.empty()) oldest = std::min(oldest, shard.open.front().epoch);
  }
  return oldest;
}

bool TransactionTable::is_writing(TransactionId id) const {
  const std::scoped_lock lock(writers_latch_);
  const Ticket* writer = first_writer_;
  while (writer != nullptr && writer->undo_chain->transaction != id) writer = writer->later;
  return writer != nullptr;
}

TransactionTable::Summary TransactionTable::summary() const {
  Summary summary;
  const std::chrono::nanoseconds now = steady_now();
  for (const Shard& shard : shards_) {
    const std::scoped_lock lock(shard.mutex);
    summary.begun += shard.begun;
    if (shard.open.empty()) continue;
    summary.count += shard.open.size();
    const auto age = std::chrono::floor<std::chrono::milliseconds>(now - shard.open.front().began);
    summary.oldest_age = std::max(summary.oldest_age, age);
  }
  return summary;
}

std::vector<UnfinishedTransaction> TransactionTable::unfinished() const {
  std::vector<UnfinishedTransaction> found;
  for_each_writer([&](const btree::UndoChain& chain) {
    if (chain.open) found.push_back({chain.transaction, chain.last});
  });
  return found;
}

void TransactionTable::for_each_writer(
    const std::function<void(const btree::UndoChain&)>& visit) const {
  const std::scoped_lock lock(writers_latch_);
  for (const Ticket* writer = first_writer_; writer != nullptr; writer = writer->later) {
    visit(*writer->undo_chain);
  }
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
