#include "btree/tree/version_store.h"

#include <chrono>
#include <thread>

#include "base/at_exit.h"
#include "base/thread/spin.h"
#include "btree/page/row_page.h"

namespace espalier::btree {
namespace {

/// The memory of a Writer, with its nodes in a list and in the map of ids.
constexpr std::uint64_t bytes_per_writer = 192;
/// How much is freed under one hold of the mutex, for which writers may be waiting.
constexpr std::uint64_t bytes_freed_per_hold = 256 << 10;
constexpr std::chrono::microseconds pause_between_holds{50};

}  // namespace

void VersionStore::set_limit(std::uint64_t bytes) {
  {
    const std::scoped_lock lock(mutex_);
    limit_ = bytes;
    enforce_limit();
  }
  free_retired();
}

std::uint64_t VersionStore::limit() const {
  const std::scoped_lock lock(mutex_);
  return limit_;
}

std::uint64_t VersionStore::bytes() const {
  const std::scoped_lock lock(mutex_);
  return bytes_;
}

std::uint64_t VersionStore::retired_bytes() const {
  const std::scoped_lock lock(mutex_);
  return retired_bytes_;
}

void VersionStore::record(const LogRecord& record, wal::Lsn lsn,
                          std::optional<DeferredAppend>& deferred) {
  if (!VersionIndex::makes_versions(record.kind)) return;
  if (record.kind == LogRecordKind::append_rows && record.previous == 0) {
    const auto added = load<RowPageHeader>(record.appended_rows());
    deferred = {record.tree, {added.first_id, added.next_id - 1}};
    if (cut_off(*deferred)) return;
    deferred.reset();
  }
  const std::unique_lock lock = lock_eagerly(mutex_);
  if (!recording_) return;
  Writer& writer = *find_or_add(record.transaction);
  if (!writer.has_gap) writer.recorded = lsn;
  add_versions(writer, record, lsn, std::exchange(deferred, std::nullopt));
}

bool VersionStore::cut_off(const DeferredAppend& append) {
  // A new snapshot empties the slots, and then pauses page changes if any had been filled. So it
  // finds this append in its writer's undo chain, even if the slot is emptied just after this load.
  std::atomic<PageId>& slot = cut_off_tables_[append.table % cut_off_tables_.size()];
  if (slot == append.table) return true;
  const std::unique_lock lock = lock_eagerly(mutex_);
  if (is_starting_) return false;
  for (Snapshot* snapshot : snapshots_)
    snapshot->cutoffs_.try_emplace(append.table, append.rows.first);
  is_complete_ = false;
  slot = append.table;
  return true;
}

void VersionStore::note_end(TransactionId id) {
  if (!has_open_writers_) return;
  const std::unique_lock lock = lock_eagerly(mutex_);
  const std::optional<Writers::iterator> writer = find_open(id);
  if (!writer) return;
  (*writer)->end = ++last_end_;
  ended_.splice(ended_.end(), open_, *writer);
  has_open_writers_ = !open_.empty();
  retire_unneeded();
}

void VersionStore::add(Snapshot& snapshot) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  snapshot.viewpoint_.last_seen = last_end_;
  snapshots_.push_back(&snapshot);
  is_starting_ = true;
  for (std::atomic<PageId>& slot : cut_off_tables_) {
    if (slot != no_page) slot = no_page;
  }
}

void VersionStore::remove(Snapshot& snapshot) {
  {
    const std::unique_lock lock = lock_eagerly(mutex_);
    std::erase(snapshots_, &snapshot);
    retire_unneeded();
  }
  free_retired();
}

bool VersionStore::needs_backfill() const {
  const std::unique_lock lock = lock_eagerly(mutex_);
  return !is_complete_;
}

void VersionStore::start_recording() {
  const std::unique_lock lock = lock_eagerly(mutex_);
  recording_ = !snapshots_.empty();  // The new snapshot may have failed already.
}

std::optional<VersionStore::Gap> VersionStore::find_gap(TransactionId id, wal::Lsn last) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  if (snapshots_.empty() || last == 0) return std::nullopt;
  Writer& writer = *find_or_add(id);
  writer.has_gap = last > writer.recorded;
  return writer.has_gap ? std::optional(Gap{id, last, writer.recorded}) : std::nullopt;
}

bool VersionStore::is_open(const Gap& gap) const {
  const std::unique_lock lock = lock_eagerly(mutex_);
  return recording_ && find_open(gap.writer).has_value();
}

bool VersionStore::backfill(const Gap& gap, const LogRecord& record, wal::Lsn lsn) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  const std::optional<Writers::iterator> writer = find_open(gap.writer);
  if (!recording_ || !writer) return false;
  add_versions(**writer, record, lsn);
  return recording_;
}

void VersionStore::close(const Gap& gap) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  if (const std::optional<Writers::iterator> writer = find_open(gap.writer)) {
    (*writer)->recorded = gap.last;
    (*writer)->has_gap = false;
  }
}

void VersionStore::fix_viewpoint(Snapshot& snapshot, wal::Lsn first_unseen) {
  const std::unique_lock lock = lock_eagerly(mutex_);
  snapshot.viewpoint_ = {last_end_, first_unseen};
  is_complete_ = recording_;
  is_starting_ = false;
  retire_unneeded();
}

bool VersionStore::needs_mark(PageId tree, std::string_view key) const {
  if (!is_recording()) return false;
  const std::unique_lock lock = lock_eagerly(mutex_);
  return std::ranges::any_of(snapshots_, [&](const Snapshot* snapshot) {
    const std::optional<Entry> seen = index_.first_unseen(snapshot->viewpoint_, tree, key, key);
    return seen && !seen->deleted();
  });
}

std::vector<RowChanges> VersionStore::unseen_deletes(PageId tree, RowRange rows) const {
  std::vector<RowChanges> all;
  const std::unique_lock lock = lock_eagerly(mutex_);
  for (const Snapshot* snapshot : snapshots_) {
    RowChanges changes = snapshot->unseen_ranges(tree, rows);
    if (!changes.deleted.empty()) all.push_back(std::move(changes));
  }
  return all;
}

bool VersionStore::is_unseen(TransactionId id) const {
  if (!is_recording()) return false;
  const std::unique_lock lock = lock_eagerly(mutex_);
  const auto found = by_id_.find(id);
  return found != by_id_.end() && found->second->end != 0;
}

void VersionStore::free_retired() {
  while (true) {
    {
      const std::unique_lock lock = lock_eagerly(mutex_);
      if (!free_some(bytes_freed_per_hold)) return;
    }
    // A mutex is not fair, so a writer that is asleep on it needs time to wake and take it.
    if (is_recording() || has_open_writers_) std::this_thread::sleep_for(pause_between_holds);
  }
}

std::optional<VersionStore::Writers::iterator> VersionStore::find_open(TransactionId id) const {
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || found->second->end != VersionIndex::still_open) return std::nullopt;
  return found->second;
}

VersionStore::Writers::iterator VersionStore::find_or_add(TransactionId id) {
  if (const std::optional<Writers::iterator> writer = find_open(id)) return *writer;
  Writers fresh(1);  // It is spliced in below, once nothing more can throw.
  fresh.front().id = id;
  by_id_.insert_or_assign(id, fresh.begin());
  open_.splice(open_.end(), fresh);
  has_open_writers_ = true;
  bytes_ += bytes_per_writer;
  return std::prev(open_.end());
}

void VersionStore::add_versions(Writer& writer, const LogRecord& record, wal::Lsn lsn,
                                const std::optional<DeferredAppend>& deferred) {
  const std::uint64_t before = writer.bytes;
  // The total must follow the writer's own even if memory runs out part of the way.
  {
    const AtExit count([&] { bytes_ += writer.bytes - before; });
    if (deferred) index_.add_append(writer, deferred->table, deferred->rows);
    index_.add(writer, record, lsn);
  }
  // Freeing more than is added keeps the retired versions from adding to the peak.
  const std::uint64_t added = writer.bytes - before + bytes_per_writer;
  enforce_limit();
  free_some(2 * added);
}

void VersionStore::enforce_limit() {
  while (bytes_ > limit_ && !snapshots_.empty()) {
    snapshots_.front()->limit_passed_ = limit_;
    snapshots_.front()->failed_ = true;
    snapshots_.erase(snapshots_.begin());
    retire_unneeded();
  }
  if (bytes_ <= limit_) return;
  // No snapshot is left. One that starts later will backfill these writers from their beginnings.
  while (!open_.empty()) retire_first(open_);
  has_open_writers_ = false;
}

void VersionStore::retire_unneeded() {
  const EndNumber seen_by_all =
      snapshots_.empty() ? last_end_ : snapshots_.front()->viewpoint_.last_seen;
  while (!ended_.empty() && ended_.front().end <= seen_by_all) retire_first(ended_);
  if (!snapshots_.empty()) return;
  recording_ = false;
  is_complete_ = false;
}

void VersionStore::retire_first(Writers& from) {
  Writer& writer = from.front();
  writer.end = 0;
  bytes_ -= writer.bytes + bytes_per_writer;
  retired_bytes_ += writer.bytes + bytes_per_writer;
  retired_.splice(retired_.end(), from, from.begin());
}

bool VersionStore::free_some(std::uint64_t bytes) {
  const std::uint64_t goal = retired_bytes_ - std::min(bytes, retired_bytes_);
  while (retired_bytes_ > goal) {
    Writer& writer = retired_.front();
    if (const std::uint64_t before = writer.bytes; index_.remove_one(writer)) {
      retired_bytes_ -= before - writer.bytes;
      continue;
    }
    // A writer that was retired while it was open may have been given a new entry since.
    const auto listed = by_id_.find(writer.id);
    if (listed != by_id_.end() && &*listed->second == &writer) by_id_.erase(listed);
    retired_.pop_front();
    retired_bytes_ -= bytes_per_writer;
  }
  return !retired_.empty();
}

}  // namespace espalier::btree
