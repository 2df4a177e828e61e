#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <span>

#include "buffer/cache/frame.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

/// Gets changed pages to the store: to make room, ahead of need, and for checkpoints.
///
/// A checkpoint needs each page as it was when the checkpoint began. It is marked checkpoint_needed
/// until it has been written, or copied by someone who wants to change it first.
///
/// Thread-safe. Whatever returns a Status does I/O, and so is called with no latch held.
class WriteBack {
 public:
  /// Writers must not leave more than `dirty_limit` frames dirty.
  WriteBack(std::span<Frame> frames, std::size_t dirty_limit, PageStore& store, PageCodec codec)
      : frames_(frames), dirty_limit_(dirty_limit), store_(store), codec_(codec) {}

  // These three need the frame's exclusive latch. The first two never run while a checkpoint
  // begins.
  void before_change(Frame& frame);
  void before_free(Frame& frame);
  /// The page is not expected to change again, so it may as well be written now.
  void mark_cold(Frame& frame);

  /// Makes the caller write pages for as long as too many are dirty or copied.
  [[nodiscard]] Status throttle_writer() {
    return overloaded() ? write_while_overloaded() : Status();
  }
  /// As throttle_writer(), for a rollback, which must go on even if the pages cannot be written.
  [[nodiscard]] Status throttle_or_hold();
  /// Whether a background thread should call write_some().
  [[nodiscard]] bool has_backlog() const;
  [[nodiscard]] std::size_t dirty_pages() const { return dirty_count_; }
  /// Writes one batch of the pages that most deserve it.
  [[nodiscard]] Status write_some() { return write_batch(OnFailure::stay_dirty); }
  /// As write_some(), but pages that cannot be written are held in memory, so their frames become
  /// clean either way. Fails only if the store has stopped.
  [[nodiscard]] Status write_or_hold_some() { return write_batch(OnFailure::hold); }
  /// How many page images would be written if all work ended with a checkpoint now.
  [[nodiscard]] std::size_t unwritten_pages() const {
    return dirty_count_.load(std::memory_order_relaxed) +
           copy_count_.load(std::memory_order_relaxed) +
           batch_count_.load(std::memory_order_relaxed) + store_.held_pages();
  }

  /// Calls `pause` once no write is in flight. It must stop page changes, call the function that
  /// it is given, and let them go on. Fails, without beginning, if pages that are held in memory
  /// cannot be written first.
  [[nodiscard]] Status begin_checkpoint(
      const std::function<void(const std::function<void()>&)>& pause);
  /// Writes all that the checkpoint needs, a batch at a time so that others can write too, and then
  /// the map.
  [[nodiscard]] Result<Extent> write_checkpoint(std::string_view state);
  void abandon_checkpoint();

  /// Runs `action` while no write is in flight. Lack of memory gives an error, not a throw.
  [[nodiscard]] Status while_idle(const std::function<Status()>& action);

 private:
  enum class OnFailure : bool { stay_dirty, hold };
  struct Copy {
    PageId id;
    std::unique_ptr<PageBytes> bytes;
  };
  struct Batch {
    std::vector<PageWrite> writes;
    std::vector<Pin> frames;
  };

  [[nodiscard]] bool overloaded() const;
  [[nodiscard]] Status write_while_overloaded();
  [[nodiscard]] Status write_batch(OnFailure on_failure);
  void set_dirty(Frame& frame, bool dirty);
  // All of these need write_mutex_.
  void add_page(Batch& batch, PageWrite write, const char* bytes);
  void add_copies(Batch& batch);
  void add_cold(Batch& batch);
  void add_checkpoint_frames(Batch& batch);
  void add_any_dirty(Batch& batch);
  void add_frame(Batch& batch, Frame& frame);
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
  std::atomic<std::size_t> cold_count_ = 0;

  std::mutex write_mutex_;  // Held through each batch, I/O included; never taken under a latch.
  std::size_t hand_ = 0;
  std::vector<Frame*> checkpoint_frames_;
  std::vector<std::string> spare_bytes_;  // Of earlier batches, for fresh memory costs page faults.
  Status checkpoint_status_;  // An error if a write that the checkpoint needed has failed.

  std::mutex queue_mutex_;  // Guards the two queues. Nothing is taken under it.
  std::deque<Copy> copies_;
  std::deque<Frame*> cold_;
};

}  // namespace espalier::buffer
