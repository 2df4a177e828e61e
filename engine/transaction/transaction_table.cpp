#include "engine/transaction/transaction_table.h"

#include "base/result.h"

namespace espalier::engine {

void TransactionTable::begin(btree::Journal& journal) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return !excluding_; });
  journal.transaction = clock_.new_transaction();
  open_.emplace_hint(open_.end(), journal.transaction, Open{&journal});
}

void TransactionTable::note_writer(TransactionId id, wal::Lsn tail) {
  const std::scoped_lock lock(mutex_);
  first_writes_.insert(tail);
  open_.at(id).first_write = tail;
  oldest_write_ = *first_writes_.begin();
}

void TransactionTable::end(TransactionId id) {
  const std::scoped_lock lock(mutex_);
  const wal::Lsn first_write = open_.extract(id).mapped().first_write;
  if (first_write != no_writer) {
    first_writes_.erase(first_writes_.find(first_write));
    oldest_write_ = first_writes_.empty() ? no_writer : *first_writes_.begin();
  }
  if (excluding_) changed_.notify_all();
}

TransactionId TransactionTable::oldest_open() const {
  const std::scoped_lock lock(mutex_);
  return open_.empty() ? clock_.next_transaction() : open_.begin()->first;
}

bool TransactionTable::is_open(TransactionId id) const {
  const std::scoped_lock lock(mutex_);
  return open_.contains(id);
}

std::size_t TransactionTable::open_count() const {
  const std::scoped_lock lock(mutex_);
  return open_.size();
}

std::vector<Unfinished> TransactionTable::unfinished() const {
  std::vector<Unfinished> found;
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, open] : open_) {
    if (open.journal->open) found.push_back({id, open.journal->last});
  }
  return found;
}

Status TransactionTable::run_alone(std::chrono::milliseconds patience,
                                   const std::function<Status()>& action) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return !excluding_; });
  excluding_ = true;
  const bool alone = changed_.wait_for(lock, patience, [this] { return open_.empty(); });
  lock.unlock();
  const auto let_others_in = [](TransactionTable* table) {
    const std::scoped_lock again(table->mutex_);
    table->excluding_ = false;
    table->changed_.notify_all();
  };
  const std::unique_ptr<TransactionTable, decltype(let_others_in)> at_exit(this);
  return alone ? action() : fail(ErrorCode::busy, "a transaction is still open");
}

}  // namespace espalier::engine
