// All the trees of one database, and the one path by which any of their pages changes.
//
// A writer calls make_room() with no latch held, latches its pages exclusively, and passes a log
// record to perform(). That applies the record to the pages and appends it to the log in memory. A
// full disk is detected beforehand, by make_room(), while nothing has changed yet.
//
// The rules for latches are these.
//   - A thread waits for page latches only top-down and left to right. Against that order it
//     may only try, which rules out deadlock.
//   - No latch is held across I/O or a wait for a transaction lock (see descent.h).
//   - The checkpoint latch is taken after page latches. perform() holds it in shared mode and a
//     checkpoint takes it exclusively, so a checkpoint sees a page change and its log record
//     either both or not at all.
#pragma once

#include <functional>
#include <memory>

#include "base/out_of_memory.h"
#include "base/thread/per_processor_latch.h"
#include "base/thread/worker.h"
#include "btree/log/apply.h"
#include "btree/tree/deferred_append.h"
#include "btree/tree/locker.h"
#include "btree/tree/write_intent.h"
#include "buffer/store/frame_coder.h"
#include "wal/log.h"
#include "wal/log_footprint.h"

namespace espalier::btree {

using buffer::LatchedPage;
using buffer::LatchMode;
class ChangeBuffers;
class VersionStore;

/// The leaf that a writer changed last. If the leaf has not changed since, the writer can return to
/// it without a descent, which makes keys that come in order cheap.
struct RecentLeaf {
  PageId tree = no_page;
  buffer::Bookmark bookmark{};
  bool repeated = false;  ///< The write before the last was to the same leaf.
  bool in_a_row = false;  ///< The last write added a key next to the one added before it.
};

/// A transaction's log records, linked from newest to oldest through LogRecord::previous. It is
/// changed only under the checkpoint latch, because a checkpoint saves it.
struct UndoChain {
  TransactionId transaction = 0;
  wal::Lsn last = 0;              ///< The position of the next record to undo, or zero.
  std::int64_t undo_reserve = 0;  ///< Log bytes set aside so that a rollback works on a full disk.
  bool open = false;              ///< It has logged a record, but not yet its end record.
  std::int64_t to_restore = 0;    ///< The bytes of old values that its rollback would put back.
  wal::LogFootprint footprint{};
  std::optional<DeferredAppend> deferred_append{};
};

/// Says on whose behalf a tree is changed. The default is the engine's own garbage collection.
struct WriteContext {
  UndoChain* undo_chain = nullptr;  ///< If null, the records are never undone.
  Locker* locker = nullptr;
  WriteIntent intent = WriteIntent::erase;
  RecentLeaf* recent = nullptr;
  /// The table leaf that was appended to last. It is separate from `recent`, because writes to
  /// indexes come between appends.
  RecentLeaf* recent_append = nullptr;

  /// Records that are written by an undo are never undone themselves, and use the undo reserve.
  [[nodiscard]] bool undoing() const { return intent == WriteIntent::undo; }
  /// Returns this context for a write that only deletes, and so is admitted on a fuller disk.
  [[nodiscard]] WriteContext erasing() const {
    return {undo_chain, locker, std::max(intent, WriteIntent::erase), recent, recent_append};
  }
};

/// A page id that is allocated but has no page yet. It is freed again unless it is released to a
/// record that creates the page.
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
  explicit TreeStore(buffer::BufferPool& pool);
  TreeStore(const TreeStore&) = delete;
  TreeStore& operator=(const TreeStore&) = delete;
  ~TreeStore();

  /// Ends recovery. Until this is called nothing is logged, and a full leaf is split without being
  /// purged. The two workers are woken whenever they have something to write.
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
  /// The file's own format version. No page or log record may use anything that is newer. It does
  /// not change while the database is open for transactions.
  [[nodiscard]] std::uint32_t format() const { return pool_.store().format(); }
  [[nodiscard]] GarbageList& garbage_list() { return garbage_list_; }
  [[nodiscard]] RefCountDeltas& ref_count_deltas() { return ref_count_deltas_; }
  [[nodiscard]] ChangeBuffers& change_buffers() { return *change_buffers_; }
  [[nodiscard]] VersionStore& versions() { return *versions_; }
  [[nodiscard]] buffer::FrameCoderPool& frame_coders() { return frame_coders_; }
  /// Null until start_logging().
  [[nodiscard]] const LockProbe* locks() const { return locks_; }

  /// How many bytes the pages could grow by if all open transactions rolled back.
  [[nodiscard]] std::uint64_t bytes_to_restore() const {
    return static_cast<std::uint64_t>(to_restore_.load(std::memory_order_relaxed));
  }

  /// Must be called before each change, with no latch held. It reports a full disk, may write a
  /// checkpoint to make room, and slows the writer down if the log or dirty pages are piling up.
  [[nodiscard]] Status make_room(WriteIntent intent);
  /// Tells, without blocking, whether the disk has room for a change of this intent now. It is
  /// true if no check has been installed.
  [[nodiscard]] bool has_room(WriteIntent intent) const { return !has_room_ || has_room_(intent); }
  /// Applies the record to `pages`, which are latched exclusively, and logs it with their ids.
  /// Returns false, and does nothing, if the change does not fit. If the record frees a page, that
  /// page's latch is released.
  [[nodiscard]] bool perform(LogRecord record, const WriteContext& context, ChangedPages& pages) {
    return perform_with({}, record, context, pages);
  }
  /// Like perform(), but uses what the caller has already computed, and does not copy the record.
  [[nodiscard]] bool perform_with(ApplyHints hints, LogRecord& record, const WriteContext& context,
                                  ChangedPages& pages);
  /// Like perform(), for a record that creates a page. The caller has checked that it fits.
  void perform_creating(const LogRecord& record, ChangedPages& pages, buffer::SpareFrame frame,
                        ReservedId id);
  /// Creates a page with these bytes, as an orphan. No latch may be held.
  [[nodiscard]] Status create_page(const char* bytes, ReservedId id, WriteIntent intent);
  /// Like perform(), for a record that names no page.
  void perform_alone(const LogRecord& record, const WriteContext& context);
  /// Notes that a transaction's records after `last` have been undone.
  void rewind(UndoChain& undo_chain, wal::Lsn last);

  /// Applies a record that was read from the log at `position`. No other thread may be using the
  /// trees.
  [[nodiscard]] Status redo(const LogRecord& record, wal::Lsn position);
  /// Runs `action` under the exclusive checkpoint latch, so that no record is being performed.
  void pause(const std::function<void()>& action);

  /// Latches a page, and reads it from disk if need be. No other latch may be held.
  [[nodiscard]] Result<LatchedPage> fetch(PageId id, LatchMode mode,
                                          buffer::Access access = buffer::Access::normal);
  /// Takes a free cache frame, and evicts a page if need be. No latch may be held.
  [[nodiscard]] Result<buffer::SpareFrame> take_frame();

 private:
  void log(LogRecord& record, const WriteContext& context);
  /// Grows the undo reserve of the transaction that is logging this record, or releases the reserve
  /// if this is its end record. Returns the change that the log must make to its total.
  [[nodiscard]] std::int64_t reserve_undo_space(UndoChain& undo_chain, const LogRecord& record);
  /// Returns false, with no latch held, if it had to do I/O and must be called again.
  [[nodiscard]] Result<bool> latch_for_redo(const LogRecord& record, ChangedPages& pages);

  buffer::BufferPool& pool_;
  GarbageList garbage_list_;
  RefCountDeltas ref_count_deltas_;
  // Every update writes this, so it has a cache line of its own.
  alignas(cache_line) std::atomic<std::int64_t> to_restore_ = 0;
  alignas(cache_line) PerProcessorLatch checkpoint_latch_;
  wal::Log* log_ = nullptr;
  const std::unique_ptr<VersionStore> versions_;
  const std::unique_ptr<ChangeBuffers> change_buffers_;
  const LockProbe* locks_ = nullptr;
  Worker* log_writer_ = nullptr;
  Worker* page_writer_ = nullptr;
  std::function<Status(WriteIntent)> admit_;
  std::function<bool(WriteIntent)> has_room_;
  buffer::FrameCoderPool frame_coders_;
};

/// Makes the error for a page of the wrong kind or level. `expected` completes the sentence "it
/// should be ...". The tree is named if the caller knows it.
[[nodiscard, gnu::cold]] std::unexpected<Error> misplaced_page(PageId id, const PageHeader& found,
                                                               std::string_view expected,
                                                               PageId tree = no_page);
/// Makes the error for a reference to a page that is not allocated.
[[nodiscard, gnu::cold]] std::unexpected<Error> missing_page(PageId id);

}  // namespace espalier::btree
