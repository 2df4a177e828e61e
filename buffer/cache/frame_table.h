// The table of frames: a hash table from page id to frame, and the eviction policy.
//
// The policy resists scans. A new page enters the probation queue, which is first in, first out.
// When it reaches the front, it is evicted unless it has been used again, in which case it moves to
// the clock. The clock evicts a page whose count of uses is zero, and lowers the counts of the
// pages that it passes. Victims come from probation while that has more than its share, about an
// eighth of the frames, so a scan displaces little but its own pages. Because the queue is not
// drained below its share, an operation that loads its pages one at a time finds the first still
// there when it has loaded the last.
//
// A frame that is dirty, pinned or latched is never evicted, so eviction does no I/O and never
// waits. Each frame is in one of these states: never used, spare, owned by a caller of take(), on
// probation, or in the clock.
#pragma once

#include <atomic>
#include <deque>
#include <span>
#include <vector>

#include "base/mapped_memory.h"
#include "base/prefetch.h"
#include "buffer/cache/frame.h"

namespace espalier::buffer {

/// frames(), probation_size(), find() and address_hint() may be called by any thread. Everything
/// else needs the pool's mutex.
class FrameTable {
 public:
  /// The memory that the constructor must be given. It holds the hash table and the frames, and
  /// then the pages. A process that uses few pages thus touches just one huge page, and opens
  /// quickly.
  [[nodiscard]] static std::size_t memory_needed(std::size_t frames);
  FrameTable(MappedMemory memory, std::size_t frames);

  [[nodiscard]] std::span<Frame> frames() { return frames_; }
  [[nodiscard]] std::size_t probation_size() const { return probation_size_; }
  /// Returns the frame that holds the page, or null. Without the pool's mutex the chain can change
  /// under us, so either answer may be wrong.
  [[nodiscard]] Frame* find(PageId id) {
    Frame* frame = bucket(id).load(std::memory_order_acquire);
    while (frame != nullptr && frame->id.load(std::memory_order_relaxed) != id) {
      frame = frame->next_in_bucket.load(std::memory_order_acquire);
    }
    return frame;
  }

  /// Guesses where the page's bytes are from its hash bucket alone, which avoids a cache miss on
  /// the frame. Returns null if the bucket is empty.
  [[nodiscard]] const char* address_hint(PageId id) {
    const Frame* frame = bucket(id).load(std::memory_order_relaxed);
    return frame == nullptr
               ? nullptr
               : pages_ + (static_cast<std::size_t>(frame - frames_.data()) * page_stride);
  }

  /// Hands out a few frames that were never used, if the cache is still filling and spare frames
  /// are running out. The caller owns them, as with take().
  [[nodiscard]] std::span<Frame> take_fresh();
  /// Whether take() has been using up the frames that take_fresh() gave. It needs no mutex.
  [[nodiscard]] bool wants_fresh() const { return wants_fresh_.load(std::memory_order_relaxed); }

  /// Returns a frame that the caller now owns, evicting a page if it must. Returns null if all that
  /// could be evicted are dirty or in use.
  [[nodiscard]] Frame* take();
  /// Ends the caller's ownership: the frame now holds this page.
  void publish(Frame& frame, PageId id);
  /// Ends the caller's ownership: the frame holds nothing.
  void put_back(Frame& frame) { spare_.push_back(&frame); }
  /// Evicts a page that was loaded recently, if it is clean and only scans have used it.
  void evict_if_unused(PageId id);
  /// Removes a freed page from the hash table. The caller holds its exclusive latch. The frame
  /// stays in its queue until eviction reaches it.
  void forget(Frame& frame);

  /// No page that is outside the cache was changed after this log position.
  [[nodiscard]] wal::Lsn evicted_lsn() const { return evicted_lsn_; }

 private:
  /// Every search starts with a page's first few cache lines. If pages lay a power of two apart,
  /// those would all compete for a sixteenth of the processor's caches.
  static constexpr std::size_t page_stride = page_size + cache_line;

  [[nodiscard]] std::atomic<Frame*>& bucket(PageId id) {
    return buckets_[id & (buckets_.size() - 1)];
  }
  [[nodiscard]] std::size_t spares_wanted() const;
  /// Gives the next frame that was never used its memory.
  Frame* take_unused();
  [[nodiscard]] bool try_evict(Frame& frame);
  void unlink(Frame& frame, PageId id);

  MappedMemory memory_;
  std::span<Frame> frames_;
  std::span<std::atomic<Frame*>> buckets_;
  char* pages_;
  const std::size_t probation_size_;
  std::size_t ever_used_ = 0;  // The frames from this index on have never been used.
  std::vector<Frame*> spare_;
  std::deque<Frame*> probation_;
  std::deque<Frame*> clock_;
  wal::Lsn evicted_lsn_ = 0;
  // Every writer reads this, so it shares its cache line with nothing that changes more often.
  alignas(64) std::atomic<bool> wants_fresh_ = false;
};

}  // namespace espalier::buffer
