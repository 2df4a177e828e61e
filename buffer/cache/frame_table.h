#pragma once

#include <atomic>
#include <deque>
#include <span>
#include <vector>

#include "base/mapped_memory.h"
#include "buffer/cache/frame.h"

namespace espalier::buffer {

/// The frames: which page each holds, and which to reuse next.
///
/// A page starts on probation, in a queue that it leaves by eviction unless it was used again
/// meanwhile. The others are in a clock. A scan therefore displaces only what is on probation. The
/// queue never gets short, so an operation that loads the pages it needs one by one gets them all.
///
/// The getters are for any thread. The rest needs the pool's mutex.
class FrameTable {
 public:
  FrameTable(MappedMemory memory, std::size_t frames);

  [[nodiscard]] std::span<Frame> frames() { return frames_; }
  [[nodiscard]] std::size_t probation_size() const { return probation_size_; }
  /// The frame that holds the page, or null. Without the mutex, either answer may be wrong.
  [[nodiscard]] Frame* find(PageId id) {
    Frame* frame = bucket(id).load(std::memory_order_acquire);
    while (frame != nullptr && frame->id.load(std::memory_order_relaxed) != id) {
      frame = frame->next_in_bucket.load(std::memory_order_acquire);
    }
    return frame;
  }

  /// Where the page most likely is, found without waiting for the memory of its frame; or null.
  [[nodiscard]] const char* address_hint(PageId id) {
    const Frame* frame = bucket(id).load(std::memory_order_relaxed);
    return frame == nullptr
               ? nullptr
               : memory_.data() + (static_cast<std::size_t>(frame - frames_.data()) * page_size);
  }

  /// While the cache is filling, a few frames that were never used, if spare ones are running out.
  /// They are the caller's, as with take().
  [[nodiscard]] std::span<Frame> take_fresh();

  /// A frame that is now the caller's alone, or null if all that could be reused are dirty or busy.
  [[nodiscard]] Frame* take();
  /// Ends the caller's ownership: the frame now holds this page.
  void publish(Frame& frame, PageId id);
  /// Ends the caller's ownership: the frame holds nothing.
  void put_back(Frame& frame) { spare_.push_back(&frame); }
  /// Frees the frame of a page that came lately, if nobody has shown an interest in it.
  void evict_if_unused(PageId id);
  /// Parts a frame from its page. Needs its exclusive latch.
  void forget(Frame& frame);

  /// No page that is out of the cache was changed after this.
  [[nodiscard]] wal::Lsn evicted_lsn() const { return evicted_lsn_; }

 private:
  [[nodiscard]] std::atomic<Frame*>& bucket(PageId id) {
    return buckets_[id & (buckets_.size() - 1)];
  }
  [[nodiscard]] bool try_evict(Frame& frame);
  void unlink(Frame& frame, PageId id);

  MappedMemory memory_;
  std::vector<Frame> frames_;
  std::vector<std::atomic<Frame*>> buckets_;
  const std::size_t probation_size_;
  std::size_t ever_used_ = 0;  // The frames from this one on never were.
  std::vector<Frame*> spare_;
  std::deque<Frame*> probation_;
  std::deque<Frame*> clock_;
  wal::Lsn evicted_lsn_ = 0;
};

}  // namespace espalier::buffer
