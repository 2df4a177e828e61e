#include "engine/concurrency/transaction_table.h"

#include <ctime>

#include "base/at_exit.h"
#include "base/result.h"
#include "base/thread/spin.h"

namespace espalier::engine {
namespace {

/// The time of the kernel's last tick. Every transaction reads it, and that takes a few loads where
/// steady_clock reads a hardware counter, or on some virtual machines makes a system call.
std::chrono::nanoseconds coarse_now() {
  timespec now{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

}  // namespace

TransactionTable::Ticket TransactionTable::begin() {
  while (true) {
    Lane& lane = lanes_.local();
    if (const std::scoped_lock lock(lane.mutex); !excluding_) {
      lane.open.push_back({clock_.new_transaction(), coarse_now()});
      return {lane.open.back().id, &lane};
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !excluding_; });
  }
}

void TransactionTable::note_writer(Ticket& ticket, const btree::Journal& journal, wal::Lsn tail) {
  // Both entries are allocated first, so that nothing can throw once one has been added.
  std::multiset<wal::Lsn> position{tail};
  std::map<TransactionId, Writer> writer{{ticket.id, {&journal, {}}}};
  const std::unique_lock lock = lock_eagerly(mutex_);
  writer.begin()->second.first_write = first_writes_.insert(position.extract(position.begin()));
  writers_.merge(writer);
  oldest_write_ = *first_writes_.begin();
  ticket.writes = true;
}

void TransactionTable::end(const Ticket& ticket) {
  if (ticket.writes) {
    const std::unique_lock lock = lock_eagerly(mutex_);
    first_writes_.erase(writers_.extract(ticket.id).mapped().first_write);
    oldest_write_ = first_writes_.empty() ? no_writer : *first_writes_.begin();
  }
  {
    const std::scoped_lock lock(ticket.lane->mutex);
    ticket.lane->open.erase(std::ranges::lower_bound(ticket.lane->open, ticket.id, {}, &Open::id));
  }
  if (!excluding_) return;
  const std::scoped_lock lock(mutex_);
  changed_.notify_all();
}

TransactionId TransactionTable::oldest_open() const {
  // First, for an id is taken and listed under one hold of its lane's mutex.
  TransactionId oldest = clock_.next_transaction();
  for (const Lane& lane : lanes_) {
    const std::scoped_lock lock(lane.mutex);
    if (!lane.open.empty()) oldest = std::min(oldest, lane.open.front().id);
  }
  return oldest;
}

bool TransactionTable::is_writing(TransactionId id) const {
  const std::scoped_lock lock(mutex_);
  return writers_.contains(id);
}

TransactionTable::Census TransactionTable::census() const {
  Census census;
  const std::chrono::nanoseconds now = coarse_now();
  for (const Lane& lane : lanes_) {
    const std::scoped_lock lock(lane.mutex);
    if (lane.open.empty()) continue;
    census.count += lane.open.size();
    const auto age = std::chrono::floor<std::chrono::milliseconds>(now - lane.open.front().began);
    census.oldest_age = std::max(census.oldest_age, age);
  }
  return census;
}

std::vector<Unfinished> TransactionTable::unfinished() const {
  std::vector<Unfinished> found;
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, writer] : writers_) {
    if (writer.journal->open) found.push_back({id, writer.journal->last});
  }
  return found;
}

std::vector<wal::LsnRange> TransactionTable::unfinished_records() const {
  std::vector<wal::LsnRange> ranges;
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, writer] : writers_) {
    if (writer.journal->open) writer.journal->footprint.append_to(ranges);
  }
  return ranges;
}

Status TransactionTable::run_alone(std::chrono::milliseconds patience,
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
  return alone ? action() : fail(ErrorCode::busy, "a transaction is still open");
}

}  // namespace espalier::engine
