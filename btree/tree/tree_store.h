// All the trees of one database, and the one path by which any of their pages changes.
//
// The rules for latches:
//  - They are waited for top-down and left to right. Against that order a thread only tries.
//  - None is held across I/O or a wait for a lock.
//  - The checkpoint latch is innermost. It makes a change and its record one step as seen by a
//  checkpoint.
#pragma once

#include <functional>

#include "base/out_of_memory.h"
#include "base/thread/latch.h"
#include "base/thread/worker.h"
#include "btree/log/apply.h"
#include "btree/tree/locker.h"
#include "btree/tree/write_intent.h"
#include "wal/log.h"
#include "wal/log_footprint.h"

namespace espalier::btree {

using buffer::LatchedPage;
using buffer::LatchMode;

/// The leaf that a writer changed last, as it left it. Keys that come in order need no descent.
struct RecentLeaf {
  PageId tree = no_page;
  buffer::Bookmark bookmark{};
  bool repeated = false;  ///< The change before that was to the same leaf.
  bool in_a_row = false;  ///< It added a key, next to the one that was added before.
};

/// A transaction's trail through the log. It changes only inside the checkpoint latch.
struct UndoChain {
  TransactionId transaction = 0;
  wal::Lsn last = 0;              ///< The next record to undo, or zero.
  std::int64_t undo_reserve = 0;  ///< The log space that is kept for its rollback.
  bool open = false;              ///< It has logged a change, and has not yet logged its end.
  std::int64_t to_restore = 0;    ///< The bytes of old values that its rollback would put back.
  wal::LogFootprint footprint{};
};

/// On whose behalf a tree is changed. By default, that of the engine's own garbage collection.
struct WriteContext {
  UndoChain* undo_chain = nullptr;  ///< Without one, changes are never undone.
  Locker* locker = nullptr;
  WriteIntent intent = WriteIntent::erase;
  RecentLeaf* recent = nullptr;
  RecentLeaf* recent_append = nullptr;  ///< Kept apart, for changes to indexes come in between.

  /// An undo's changes are never undone, and use the room that was promised.
  [[nodiscard]] bool undoing() const { return intent == WriteIntent::undo; }
  /// The same write context, for a change that only deletes.
  [[nodiscard]] WriteContext erasing() const {
    return {undo_chain, locker, std::max(intent, WriteIntent::erase), recent, recent_append};
  }
};

/// A page id that is taken but has no page yet. It is given back unless a change uses it.
class ReservedId {
 public:
  explicit ReservedId(buffer::PageStore& store) : store_(&store), id_(store.allocate()) {}
  ReservedId(ReservedId&& other) noexcept
      : store_(other.store_), id_(std::exchange(other.id_, no_page)) {}
  ReservedId& operator=(ReservedId&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~ReservedId() {
    // If freeing fails, only the id is lost, because it never had an extent.
    if (id_ != no_page) catch_out_of_memory([this] { store_->free(id_); }, [] {});
  }

  [[nodiscard]] PageId get() const { return id_; }
  [[nodiscard]] PageId release() { return std::exchange(id_, no_page); }

 private:
  buffer::PageStore* store_;
  PageId id_;
};

/// Thread-safe.
class TreeStore {
 public:
  explicit TreeStore(buffer::BufferPool& pool) : pool_(pool) {}

  /// Until this is called, which ends recovery, nothing is logged and nothing is purged. The
  /// workers are woken when they have something to write.
  void start_logging(wal::Log& log, const LockProbe& locks, Worker& log_writer,
                     Worker& page_writer);

  /// Installs the checks for disk space. make_room() calls `admit`, which may block, and
  /// has_room() calls `has_room`, which must not.
  void set_admission(std::function<Status(WriteIntent)> admit,
                     std::function<bool(WriteIntent)> has_room = {}) {
    admit_ = std::move(admit);
    has_room_ = std::move(has_room);
  }

  [[nodiscard]] buffer::BufferPool& pool() { return pool_; }
  [[nodiscard]] GarbageList& garbage_list() { return garbage_list_; }
  [[nodiscard]] RefCountDeltas& ref_count_deltas() { return ref_count_deltas_; }
  /// Null until start_logging().
  [[nodiscard]] const LockProbe* locks() const { return locks_; }

  /// How much the pages could grow if all open transactions rolled back.
  [[nodiscard]] std::uint64_t bytes_to_restore() const {
    return static_cast<std::uint64_t>(to_restore_.load(std::memory_order_relaxed));
  }

  /// Comes before each change, with no latch held. This is where a full disk is met, and it may
  /// write a checkpoint to make room.
  [[nodiscard]] Status make_room(WriteIntent intent);
  /// Tells, without blocking, whether the disk has room for a change of this intent now. It is
  /// true if no check has been installed.
  [[nodiscard]] bool has_room(WriteIntent intent) const { return !has_room_ || has_room_(intent); }
  /// Does the change and logs it, taking its page ids from `pages`. Returns false, and does
  /// nothing, if the change does not fit. A page that the change frees is released.
  [[nodiscard]] bool perform(LogRecord record, const WriteContext& context, ChangedPages& pages) {
    return perform_with({}, record, context, pages);
  }
  /// As perform(), without working out again what is known.
  [[nodiscard]] bool perform_with(ApplyHints hints, LogRecord& record, const WriteContext& context,
                                  ChangedPages& pages);
  /// As perform(), for a change that makes a page. It must fit.
  void perform_creating(const LogRecord& record, ChangedPages& pages, buffer::SpareFrame frame,
                        ReservedId id);
  /// Makes an orphan with these bytes. No latch is held.
  [[nodiscard]] Status create_page(const char* bytes, ReservedId id, WriteIntent intent);
  /// As perform(), for a change that names no page.
  void perform_alone(const LogRecord& record, const WriteContext& context);
  /// Notes that a transaction's records after `last` have been undone.
  void rewind(UndoChain& undo_chain, wal::Lsn last);

  /// Does a change from the log again. Nothing else is running.
  [[nodiscard]] Status redo(const LogRecord& record, wal::Lsn position);
  /// Runs `action` while no change is under way.
  void pause(const std::function<void()>& action);

  /// Latches a page, loading it if need be. No other latch is held.
  [[nodiscard]] Result<LatchedPage> fetch(PageId id, LatchMode mode,
                                          buffer::Access access = buffer::Access::normal);
  [[nodiscard]] Result<buffer::SpareFrame> take_frame();

 private:
  void log(LogRecord& record, const WriteContext& context);
  /// Adjusts the room that is kept for the rollback of the transaction that has logged this change.
  void reserve_undo_space(UndoChain& undo_chain, const LogRecord& record);
  [[nodiscard]] Result<bool> latch_for_redo(const LogRecord& record, ChangedPages& pages);

  buffer::BufferPool& pool_;
  GarbageList garbage_list_;
  RefCountDeltas ref_count_deltas_;
  alignas(cache_line) Latch checkpoint_latch_;  // Every change writes it.
  std::atomic<std::int64_t> to_restore_ = 0;
  alignas(cache_line) wal::Log* log_ = nullptr;
  const LockProbe* locks_ = nullptr;
  Worker* log_writer_ = nullptr;
  Worker* page_writer_ = nullptr;
  std::function<Status(WriteIntent)> admit_;
  std::function<bool(WriteIntent)> has_room_;
};

/// Makes the error for a page of the wrong kind or level. `expected` completes the sentence "it
/// should be ...". The tree is named if the caller knows it.
[[nodiscard, gnu::cold]] std::unexpected<Error> misplaced_page(PageId id, const PageHeader& found,
                                                               std::string_view expected,
                                                               PageId tree = no_page);
/// Makes the error for a reference to a page that is not allocated.
[[nodiscard, gnu::cold]] std::unexpected<Error> missing_page(PageId id);

}  // namespace espalier::btree
