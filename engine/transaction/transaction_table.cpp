#include "engine/transaction/transaction_table.h"

#include "base/at_exit.h"
#include "base/result.h"
#include "base/spin.h"

namespace espalier::engine {

TransactionTable::Ticket TransactionTable::begin() {
  while (true) {
    Lane& lane = lanes_.local();
    if (const std::scoped_lock lock(lane.mutex); !excluding_) {
      return {lane.open.emplace_back(clock_.new_transaction()), &lane};
    }
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !excluding_; });
  }
}

void TransactionTable::note_writer(Ticket& ticket, const btree::Journal& journal, wal::Lsn tail) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  writers_.push_back({&journal, tail});
  oldest_write_ = std::min(oldest_write(), tail);
  ticket.writes = true;
}

void TransactionTable::end(const Ticket& ticket) {
  if (ticket.writes) {
    const std::unique_lock lock = lock_eagerly(mutex_);
    std::erase_if(writers_, [&](const Writer& writer) { return writer.id() == ticket.id; });
    oldest_write_ = writers_.empty()
                        ? no_writer
                        : std::ranges::min(writers_, {}, &Writer::first_write).first_write;
  }
  {
    const std::scoped_lock lock(ticket.lane->mutex);
    ticket.lane->open.erase(std::ranges::lower_bound(ticket.lane->open, ticket.id));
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
    if (!lane.open.empty()) oldest = std::min(oldest, lane.open.front());
  }
  return oldest;
}

bool TransactionTable::is_writing(TransactionId id) const {
  const std::scoped_lock lock(mutex_);
  return std::ranges::find(writers_, id, &Writer::id) != writers_.end();
}

std::size_t TransactionTable::open_count() const {
  std::size_t count = 0;
  for (const Lane& lane : lanes_) {
    const std::scoped_lock lock(lane.mutex);
    count += lane.open.size();
  }
  return count;
}

std::vector<Unfinished> TransactionTable::unfinished() const {
  std::vector<Unfinished> found;
  const std::scoped_lock lock(mutex_);
  for (const Writer& writer : writers_) {
    if (writer.journal->open) found.push_back({writer.id(), writer.journal->last});
  }
  return found;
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
