#include "btree/tree/tree_store.h"

#include <shared_mutex>

#include "base/invariant.h"
#include "base/result.h"
#include "btree/page/page_codec.h"
#include "btree/tree/change_buffer.h"
#include "btree/tree/version_store.h"

namespace espalier::btree {
namespace {

std::string describe_page(const PageHeader& header) {
  switch (header.kind) {
    case PageKind::branch: return fmt::format("a branch at level {}", header.level);
    case PageKind::entries: return "a leaf of entries";
    case PageKind::postings: return "a leaf of postings";
    case PageKind::rows: return "a leaf of rows";
    case PageKind::overflow: return "an overflow page";
  }
  return fmt::format("of unknown kind {}", static_cast<int>(header.kind));
}

/// Names a record's kind and pages, as in "split of pages 3, 8, 9".
std::string describe_record(const LogRecord& record) {
  std::string text = fmt::format("{} of page{} {}", name_of(record.kind),
                                 record.pages[1] == no_page ? "" : "s", record.pages[0]);
  for (const PageId page : std::span(record.pages).subspan(1)) {
    if (page != no_page) text += fmt::format(", {}", page);
  }
  return text;
}

wal::LsnRange append_record(wal::Log& log, const LogRecord& record, std::int64_t undo_bytes) {
  const auto append = [&](char* buffer) -> wal::LsnRange {
    const std::string_view encoded = record.encode(buffer);
    const wal::Lsn lsn = log.append(encoded, undo_bytes);
    return {lsn, lsn + wal::length_bytes + encoded.size()};
  };
  // This has room for a record that creates a full page.
  std::array<char, page_size + 256> usual;
  if (record.most_bytes() <= usual.size()) return append(usual.data());
  return append(std::string(record.most_bytes(), '\0').data());
}

}  // namespace

std::unexpected<Error> misplaced_page(PageId id, const PageHeader& found, std::string_view expected,
                                      PageId tree) {
  const std::string place = tree == no_page ? "" : fmt::format(" of tree {}", tree);
  return fail(ErrorCode::corrupt, "page {}{} is {}, but should be {}", id, place,
              describe_page(found), expected);
}

std::unexpected<Error> missing_page(PageId id) {
  return fail(ErrorCode::corrupt, "page {} is missing: it is referred to, but not allocated", id);
}

TreeStore::TreeStore(buffer::BufferPool& pool)
    : pool_(pool),
      versions_(std::make_unique<VersionStore>()),
      change_buffers_(std::make_unique<ChangeBuffers>(pool.frame_count() * page_size)) {}

TreeStore::~TreeStore() = default;

void TreeStore::start_logging(wal::Log& log, const LockProbe& locks, Worker& log_writer,
                              Worker& page_writer) {
  log_ = &log;
  locks_ = &locks;
  log_writer_ = &log_writer;
  page_writer_ = &page_writer;
}

Status TreeStore::make_room(WriteIntent intent) {
  buffer::WriteBack& write_back = pool_.write_back();
  if (admit_) TRY(admit_(intent));
  if (log_ == nullptr) return write_back.throttle_writer();
  if (log_->has_backlog()) log_writer_->wake();
  if (write_back.has_backlog() || pool_.wants_frames_prepared()) page_writer_->wake();
  TRY(log_->bound_buffer());
  return intent == WriteIntent::undo ? write_back.throttle_or_hold() : write_back.throttle_writer();
}

bool TreeStore::perform_with(ApplyHints hints, LogRecord& record, const WriteContext& context,
                             ChangedPages& pages) {
  const std::shared_lock guard(checkpoint_latch_.local());
  for (std::size_t i = 0; i < pages.size(); ++i)
    record.pages[i] = pages[i] ? pages[i].id() : no_page;
  // The record has no position yet, so the pages are stamped with the log's tail, which is no
  // later.
  const wal::Lsn page_lsn = log_ == nullptr ? 0 : log_->tail();
  const TransactionId who = context.undo_chain == nullptr ? 0 : context.undo_chain->transaction;
  return pool_.store().critical_section([&] {
    // Applying comes before logging, because only apply() knows whether the change fits. No
    // checkpoint can come between the two, and recovery reads only pages that a checkpoint has
    // saved.
    if (!apply(record, {pool_, garbage_list_, ref_count_deltas_, pages, page_lsn, who, hints}))
      return false;
    if (log_ != nullptr) log(record, context);
    // The id is freed only after the record is logged, so that a record which uses the id again
    // comes later in the log.
    if (const auto freed = record.freed()) pool_.free(std::move(pages[*freed]));
    return true;
  });
}

void TreeStore::perform_creating(const LogRecord& record, ChangedPages& pages,
                                 buffer::SpareFrame frame, ReservedId id) {
  const std::optional<std::size_t> created = record.created();
  INVARIANT(created.has_value());
  pages[*created] = pool_.create(std::move(frame), id.release());
  const bool done = perform(record, {}, pages);
  INVARIANT(done);
}

Status TreeStore::create_page(const char* bytes, ReservedId id, WriteIntent intent) {
  TRY(make_room(intent));
  buffer::PackedPage packed;
  packed.format = format();
  pack_page(bytes, packed);
  ChangedPages pages;
  perform_creating(LogRecord::create_page(packed.bytes), pages, TRY(take_frame()), std::move(id));
  return {};
}

void TreeStore::perform_alone(const LogRecord& record, const WriteContext& context) {
  ChangedPages none;
  const bool done = perform(record, context, none);
  INVARIANT(done);
}

void TreeStore::rewind(UndoChain& undo_chain, wal::Lsn last) {
  const std::shared_lock guard(checkpoint_latch_.local());
  undo_chain.last = last;
}

void TreeStore::log(LogRecord& record, const WriteContext& context) {
  UndoChain* undo_chain = context.undoing() ? nullptr : context.undo_chain;
  if (undo_chain == nullptr) {
    record.drop_old_value();
    append_record(*log_, record, 0);
    return;
  }
  record.transaction = undo_chain->transaction;
  record.previous = undo_chain->last;
  const wal::LsnRange logged =
      append_record(*log_, record, reserve_undo_space(*undo_chain, record));
  undo_chain->last = logged.first;
  undo_chain->footprint.add(logged, log_->format().segment_bytes());
  if (versions_->is_recording())
    versions_->record(record, logged.first, undo_chain->deferred_append);
}

std::int64_t TreeStore::reserve_undo_space(UndoChain& undo_chain, const LogRecord& record) {
  // A transaction's first reservation also covers the log block that its commit will pad.
  std::int64_t extra = static_cast<std::int64_t>(record.undo_bytes()) +
                       (undo_chain.open ? 0 : std::int64_t{block_size});
  auto to_restore = static_cast<std::int64_t>(record.restored_bytes());
  undo_chain.open = record.kind != LogRecordKind::end;
  if (!undo_chain.open) {
    extra = -undo_chain.undo_reserve;
    to_restore = -undo_chain.to_restore;
  }
  undo_chain.undo_reserve += extra;
  undo_chain.to_restore += to_restore;
  if (to_restore != 0) to_restore_.fetch_add(to_restore, std::memory_order_relaxed);
  return extra;
}

Result<bool> TreeStore::latch_for_redo(const LogRecord& record, ChangedPages& pages) {
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const PageId id = record.pages[i];
    if (id == no_page || i == record.created()) continue;
    pages[i] = pool_.latch(id, LatchMode::exclusive);
    if (pages[i]) continue;
    pages = {};
    TRY(fetch(id, LatchMode::shared));
    return false;
  }
  const std::optional<std::size_t> created = record.created();
  if (!created) return true;
  buffer::SpareFrame frame = pool_.try_take_frame();
  if (!frame) {
    pages = {};
    TRY(pool_.free_a_frame());
    return false;
  }
  const PageId id = record.pages[*created];
  if (!pool_.store().allocate(id)) {
    return fail(ErrorCode::corrupt, "page {} cannot be created, because its id is not free", id);
  }
  pages[*created] = pool_.create(std::move(frame), id);
  return true;
}

Status TreeStore::redo(const LogRecord& record, wal::Lsn position) {
  TRY(make_room(WriteIntent::undo));
  const auto refuse = [&](std::string_view cause) {
    return bad_log_record(position,
                          fmt::format("{} cannot be redone: {}", describe_record(record), cause));
  };
  ChangedPages pages;
  Result<bool> latched = false;
  while (latched && !*latched) latched = latch_for_redo(record, pages);
  if (!latched) {
    if (latched.error().code() == ErrorCode::corrupt) return refuse(latched.error().message());
    return std::unexpected(std::move(latched).error());
  }
  if (perform(record, {}, pages)) return {};
  return refuse("the record does not match the contents of its pages");
}

void TreeStore::pause(const std::function<void()>& action) {
  const std::scoped_lock guard(checkpoint_latch_);
  action();
}

Result<LatchedPage> TreeStore::fetch(PageId id, LatchMode mode, buffer::Access access) {
  while (true) {
    if (LatchedPage page = pool_.latch(id, mode, access)) return page;
    if (!pool_.store().allocated(id)) return missing_page(id);
    TRY(pool_.load(id));
  }
}

Result<buffer::SpareFrame> TreeStore::take_frame() {
  while (true) {
    if (buffer::SpareFrame frame = pool_.try_take_frame()) return frame;
    TRY(pool_.free_a_frame());
  }
}

}  // namespace espalier::btree
