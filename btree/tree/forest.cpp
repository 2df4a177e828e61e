#include "btree/tree/forest.h"

#include <shared_mutex>

#include "base/invariant.h"
#include "base/result.h"
#include "btree/page/page_codec.h"

namespace espalier::btree {
namespace {

/// No less than the records that undoing the change will write, splits aside.
std::int64_t undo_bytes(const Change& change) {
  constexpr std::size_t overhead = 64;
  const std::size_t ranges = change.kind == ChangeKind::mark_rows ? change.after.value.size() : 0;
  const std::size_t records =
      change.kind == ChangeKind::add_neighbours ? ByteReader(change.before.value).count() : 1;
  return static_cast<std::int64_t>((records * overhead) + change.key.size() +
                                   change.before.value.size() + ranges);
}

/// The bytes of the old value that undoing the change would put back into a page.
std::int64_t restored_bytes(const Change& change) {
  const bool replaces =
      change.kind == ChangeKind::set_entry || change.kind == ChangeKind::replace_row;
  return replaces ? static_cast<std::int64_t>(change.before.value.size()) : 0;
}

wal::LsnRange append_record(wal::Log& log, const Change& change) {
  const auto append = [&](char* buffer) -> wal::LsnRange {
    const std::string_view record = change.encode(buffer);
    const wal::Lsn lsn = log.append(record);
    return {lsn, lsn + wal::length_bytes + record.size()};
  };
  if (ScratchPage record; change.most_bytes() <= page_size) return append(record.data());
  return append(std::string(change.most_bytes(), '\0').data());
}

}  // namespace

std::unexpected<Error> misplaced_page(PageId id) {
  return fail(ErrorCode::corrupt, "page {} is missing, or is not what leads to it expects", id);
}

void Forest::go_live(wal::Log& log, const LockProbe& locks, Worker& log_writer,
                     Worker& page_writer) {
  log_ = &log;
  locks_ = &locks;
  log_writer_ = &log_writer;
  page_writer_ = &page_writer;
}

Status Forest::make_room(WriteIntent intent) {
  buffer::WriteBack& write_back = pool_.write_back();
  if (admit_) TRY(admit_(intent));
  if (log_ == nullptr) return write_back.relieve();
  if (log_->has_backlog()) log_writer_->wake();
  if (write_back.has_backlog()) page_writer_->wake();
  TRY(log_->bound_buffer());
  return intent == WriteIntent::undo ? write_back.relieve_or_hold() : write_back.relieve();
}

bool Forest::perform_with(Groundwork known, Change& change, const Actor& actor,
                          ChangedPages& pages) {
  const std::shared_lock gate(gate_);
  for (std::size_t i = 0; i < pages.size(); ++i)
    change.pages[i] = pages[i] ? pages[i].id() : no_page;
  const wal::Lsn stamp = log_ == nullptr ? 0 : log_->tail();
  const TransactionId who = actor.journal == nullptr ? 0 : actor.journal->transaction;
  return pool_.store().indivisibly([&] {
    if (!apply(change, {pool_, backlog_, counts_, pages, stamp, who, known})) return false;
    if (log_ != nullptr) log(change, actor);
    // Only now may the id be used again, by a change that the log then has in the right order.
    if (const auto freed = change.freed()) pool_.free(std::move(pages[*freed]));
    return true;
  });
}

void Forest::perform_creating(const Change& change, ChangedPages& pages, buffer::SpareFrame frame,
                              ReservedId id) {
  const std::optional<std::size_t> created = change.created();
  INVARIANT(created.has_value());
  pages[*created] = pool_.create(std::move(frame), id.release());
  const bool done = perform(change, {}, pages);
  INVARIANT(done);
}

Status Forest::create_page(const char* bytes, ReservedId id, WriteIntent intent) {
  TRY(make_room(intent));
  buffer::PackedPage packed;
  pack_page(bytes, packed);
  ChangedPages pages;
  perform_creating({.kind = ChangeKind::create_page, .after = {EntryState::live, packed.bytes}},
                   pages, TRY(take_frame()), std::move(id));
  return {};
}

void Forest::perform_alone(const Change& change, const Actor& actor) {
  ChangedPages none;
  const bool done = perform(change, actor, none);
  INVARIANT(done);
}

void Forest::rewind(Journal& journal, wal::Lsn last) {
  const std::shared_lock gate(gate_);
  journal.last = last;
}

void Forest::log(Change& change, const Actor& actor) {
  Journal* journal = actor.undoing() ? nullptr : actor.journal;
  if (journal != nullptr) {
    change.transaction = journal->transaction;
    change.previous = journal->last;
  } else if (change.kind == ChangeKind::set_entry || change.kind == ChangeKind::replace_row) {
    change.before = {};
  }
  const wal::LsnRange record = append_record(*log_, change);
  if (journal == nullptr) return;
  journal->last = record.first;
  journal->footprint.add(record, log_->format().segment_bytes());
  promise_undo(*journal, change);
}

void Forest::promise_undo(Journal& journal, const Change& change) {
  // The first promise also covers the block that the commit will pad.
  std::int64_t promise = undo_bytes(change) + (journal.open ? 0 : std::int64_t{block_size});
  std::int64_t to_restore = restored_bytes(change);
  journal.open = change.kind != ChangeKind::end;
  if (!journal.open) {
    promise = -journal.promised;
    to_restore = -journal.to_restore;
  }
  journal.promised += promise;
  log_->promise(promise);
  journal.to_restore += to_restore;
  if (to_restore != 0) to_restore_.fetch_add(to_restore, std::memory_order_relaxed);
}

Result<bool> Forest::latch_for_redo(const Change& change, ChangedPages& pages) {
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const PageId id = change.pages[i];
    if (id == no_page || i == change.created()) continue;
    pages[i] = pool_.latch(id, LatchMode::exclusive);
    if (pages[i]) continue;
    pages = {};
    TRY(fetch(id, LatchMode::shared));
    return false;
  }
  const std::optional<std::size_t> created = change.created();
  if (!created) return true;
  buffer::SpareFrame frame = pool_.try_take_frame();
  if (!frame) {
    pages = {};
    TRY(pool_.free_a_frame());
    return false;
  }
  const PageId id = change.pages[*created];
  if (!pool_.store().allocate(id)) return misplaced_page(id);
  pages[*created] = pool_.create(std::move(frame), id);
  return true;
}

Status Forest::redo(const Change& change) {
  TRY(make_room(WriteIntent::undo));
  ChangedPages pages;
  while (!TRY(latch_for_redo(change, pages))) {
  }
  if (perform(change, {}, pages)) return {};
  return fail(ErrorCode::corrupt, "a record in the log does not match page {}", change.pages[0]);
}

void Forest::pause(const std::function<void()>& action) {
  const std::scoped_lock gate(gate_);
  action();
}

Result<LatchedPage> Forest::fetch(PageId id, LatchMode mode, buffer::Access access) {
  while (true) {
    if (LatchedPage page = pool_.latch(id, mode, access)) return page;
    if (!pool_.store().allocated(id)) return misplaced_page(id);
    TRY(pool_.load(id));
  }
}

Result<buffer::SpareFrame> Forest::take_frame() {
  while (true) {
    if (buffer::SpareFrame frame = pool_.try_take_frame()) return frame;
    TRY(pool_.free_a_frame());
  }
}

}  // namespace espalier::btree
