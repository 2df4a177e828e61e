// Writing dirty pages to the store, in batches. A background thread writes ahead of need, a thread
// that finds too many pages dirty writes some itself, and a checkpoint writes all that were dirty
// when it began. The log need not be flushed first, because recovery sees only the images that a
// checkpoint names (see page_store.h).
//
// A checkpoint needs each page exactly as it was when the checkpoint began, but changes pause only
// while the dirty frames are marked `checkpoint_needed`. Whoever comes to such a frame first clears
// the mark. If that is a batch, it writes the page. If it is a thread that wants to change or free
// the page, it leaves a copy of the old bytes in a queue, and a later batch writes the copy.
//
// A page is copied under its shared latch and marked clean at once. The copies of a batch are then
// packed and compressed with no latch held, on several threads if there are many (page_packer.h).
// The page's frame stays pinned until the write has ended, so it cannot be evicted and then read
// from a stale extent.
//
// Random writes to more data than the cache holds evict a page for nearly every change, and the
// same pages again and again. Those get quick images (compression.h), for dense ones would cost
// more than all the rest of the work. densify() replaces them later.
//
// The order of locks is write_mutex_, then a page latch, then queue_mutex_ or the store's mutex.
// Holding write_mutex_ is what makes a thread the store's one writer.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <span>

#include "buffer/cache/frame.h"
#include "buffer/store/page_packer.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

/// Any number of threads may use this class. A function that returns a Status or a Result may do
/// I/O, so its caller holds no latch.
class WriteBack {
 public:
  /// Writers must not leave more than `dirty_limit` frames dirty.
  WriteBack(std::span<Frame> frames, std::size_t dirty_limit, PageStore& store, PageCodec codec)
      : frames_(frames),
        dirty_limit_(dirty_limit),
        store_(store),
        codec_(codec),
        packer_(codec, store.options(), &store.zstd_dictionaries()) {}

  /// Marks the frame dirty, after copying its bytes if the checkpoint still needs them. This and
  /// the next two need the frame's exclusive latch. This and before_free() never run while a
  /// checkpoint begins.
  void before_change(Frame& frame);
  void before_free(Frame& frame);
  /// The page is not expected to change again, so it may as well be written now.
  void mark_cold(Frame& frame) { enqueue(cold_, frame); }
  /// A sweep has passed the page. It is written now, but perhaps as a quick image, because the next
  /// sweep will change it again. Its frame is then the next to be reused.
  void mark_swept(Frame& frame);

  /// Makes the caller write pages for as long as too many are dirty or copied.
  [[nodiscard]] Status throttle_writer() {
    return overloaded() ? write_while_overloaded(OnFailure::stay_dirty) : Status();
  }
  /// As throttle_writer(), for a rollback, which must go on even if the pages cannot be written.
  [[nodiscard]] Status throttle_or_hold() { return write_while_overloaded(OnFailure::hold); }
  /// Whether a background thread should call write_some().
  [[nodiscard]] bool has_backlog() const;
  [[nodiscard]] std::size_t dirty_pages() const { return dirty_count_; }
  /// Writes one batch: first the copies made for a checkpoint, then cold and swept pages, and then
  /// other dirty pages if there were none of those or there is a backlog.
  [[nodiscard]] Status write_some();
  /// As write_some(), but pages that cannot be written are held in memory, so their frames become
  /// clean either way. Fails only if the store has stopped. If it has to wait for another thread's
  /// batch, that one counts instead.
  [[nodiscard]] Status write_or_hold_some();
  /// How many page images would be written if all work ended with a checkpoint now.
  [[nodiscard]] std::size_t unwritten_pages() const {
    return dirty_count_.load(std::memory_order_relaxed) +
           copy_count_.load(std::memory_order_relaxed) +
           batch_count_.load(std::memory_order_relaxed) + store_.held_pages();
  }

  /// Begins a checkpoint, once no write is in flight. `pause` must stop all page changes, call the
  /// function that it is given, and then let changes go on. If pages that are held in memory cannot
  /// be written first, this fails without beginning.
  [[nodiscard]] Status begin_checkpoint(
      const std::function<void(const std::function<void()>&)>& pause);
  /// Writes the pages that the checkpoint needs, a batch at a time so that others can write in
  /// between, and then the page map with `state`. Returns the root for
  /// PageStore::finish_checkpoint().
  [[nodiscard]] Result<Extent> write_checkpoint(std::string_view state);
  void abandon_checkpoint();

  /// Runs `action` while no write is in flight. Lack of memory gives an error, not a throw.
  [[nodiscard]] Status while_idle(const std::function<Status()>& action);

  /// While this is off, every page that is written gets a dense image.
  void allow_quick_images(bool allowed) { allows_quick_images_ = allowed; }
  /// Installs a check, which must not block, of whether the disk can afford quick images. Call it
  /// before other threads write.
  void set_room_check(std::function<bool()> has_ample_room) {
    has_ample_room_ = std::move(has_ample_room);
  }
  /// The same for a check of whether any transaction is writing.
  void set_writer_check(std::function<bool()> has_writers) {
    has_writers_ = std::move(has_writers);
  }
  /// The pages that have quick images, less those that are dirty and so will be written anyway.
  [[nodiscard]] std::vector<PageId> pages_to_densify() const;
  /// Writes dense images for the first few pages, if they still have quick ones, and removes them
  /// from `ids`. It must be called from within while_idle(), with no checkpoint under way. It does
  /// not use the cache, and nothing needs to be logged. See PageWriter::rewrite() for the rest.
  [[nodiscard]] Status densify(std::span<const PageId>& ids, std::uint64_t slots_to_keep);

 private:
  enum class OnFailure : bool { stay_dirty, hold };
  struct Copy {
    PageId id;
    std::unique_ptr<PageBytes> bytes;
  };
  struct FrameQueue {
    std::deque<Frame*> frames;
    std::atomic<std::size_t> count = 0;  // Their number, which may be read without the mutex.
  };
  struct Batch {
    std::vector<PageWrite> writes;  // The bytes of each are at the same position in batch_bytes_.
    std::vector<Pin> frames;
  };

  [[nodiscard]] bool overloaded() const;
  [[nodiscard]] bool is_crowded() const;
  [[nodiscard]] Status write_while_overloaded(OnFailure on_failure);
  void set_dirty(Frame& frame, bool dirty);
  void enqueue(FrameQueue& queue, Frame& frame);
  // All of these need write_mutex_.
  [[nodiscard]] Status write_batch(OnFailure on_failure);
  /// Adds a page to the batch, and returns where its bytes are to be put.
  [[nodiscard]] char* add_page(Batch& batch, PageWrite write);
  void add_copies(Batch& batch);
  void add_queued(Batch& batch, FrameQueue& queue);
  void add_checkpoint_frames(Batch& batch);
  void add_any_dirty(Batch& batch);
  void add_frame(Batch& batch, Frame& frame);
  /// Decides whether the pages from position `first` on, which are written to make room in the
  /// cache, get quick images.
  void choose_quick(Batch& batch, std::size_t first) const;
  void pack(Batch& batch);
  [[nodiscard]] Status write(Batch& batch, OnFailure on_failure);
  /// Follows a failed write of the batch. Returns the error unless its pages are now held.
  [[nodiscard]] Status keep_unwritten(Batch& batch, OnFailure on_failure, const Error& cause);

  const std::span<Frame> frames_;
  const std::size_t dirty_limit_;
  PageStore& store_;
  const PageCodec codec_;
  std::atomic<std::size_t> dirty_count_ = 0;
  std::atomic<std::size_t> copy_count_ = 0;
  std::atomic<std::size_t> batch_count_ = 0;  // The pages of the batch under way.
  std::atomic<std::uint64_t> batches_written_ = 0;
  std::atomic<bool> allows_quick_images_ = true;
  std::function<bool()> has_ample_room_;
  std::function<bool()> has_writers_;

  std::mutex write_mutex_;  // Held through each batch, I/O included; never taken under a latch.
  // The frame at which the search for dirty pages stopped last.
  std::size_t hand_ = 0;
  std::vector<Frame*> checkpoint_frames_;
  // The buffers of earlier batches are reused, because fresh memory costs page faults.
  std::vector<std::unique_ptr<PageBytes>> batch_bytes_;
  std::vector<std::string> spare_images_;
  PagePacker packer_;
  Status checkpoint_status_;  // An error if a write that the checkpoint needed has failed.

  std::mutex queue_mutex_;  // Guards the queues. Nothing is taken under it.
  std::deque<Copy> copies_;
  FrameQueue cold_;
  FrameQueue swept_;
};

}  // namespace espalier::buffer
