// Frames, and the handles through which threads use them.
//
// A latch protects a frame's bytes: shared to read them, exclusive to change them. It also keeps
// the page from being evicted. A pin only keeps the frame from being reused, and is for a thread
// that needs that without holding the latch. A bookmark holds nothing, and tells later whether the
// page is still as it was.
#pragma once

#include <atomic>
#include <utility>

#include "base/thread/biased_latch.h"
#include "base/thread/latch_audit.h"
#include "buffer/page.h"
#include "wal/log_format.h"

namespace espalier::buffer {

/// A place in the cache for one page. Frames are found without a mutex, so a thread that has
/// latched one must check that it still holds the page that was wanted.
struct alignas(64) Frame {
  BiasedLatch latch;
  std::atomic<PageId> id = no_page;
  /// Keeps the frame from being reused, for those who wait for its latch or are writing its page.
  std::atomic<std::uint32_t> pins = 0;
  /// Counts recent uses, up to a small limit, for the eviction policy.
  std::atomic<std::uint8_t> uses = 0;
  std::atomic<bool> dirty = false;
  /// The checkpoint under way still needs these bytes; see WriteBack.
  std::atomic<bool> checkpoint_needed = false;
  /// A hint that a tree keeps for a branch, under any latch. See descend().
  std::atomic<bool> children_are_short = false;
  /// Rises, under the exclusive latch, before the bytes change and when the page leaves the frame.
  std::atomic<std::uint64_t> version = 0;
  wal::Lsn page_lsn = 0;  ///< The page was last changed at or before this position.
  char* bytes = nullptr;
  std::atomic<Frame*> next_in_bucket = nullptr;

  void advance_version() {
    version.store(version.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  }
};

/// Keeps a frame from being reused.
class Pin {
 public:
  explicit Pin(Frame& frame) : frame_(&frame) { ++frame.pins; }
  Pin(Pin&& other) noexcept : frame_(std::exchange(other.frame_, nullptr)) {}
  Pin& operator=(Pin&&) = delete;
  ~Pin() {
    if (frame_ != nullptr) --frame_->pins;
  }

  [[nodiscard]] Frame& frame() const { return *frame_; }

 private:
  Frame* frame_;
};

enum class LatchMode : std::uint8_t { shared, exclusive };

/// Remembers a page and its version, without a latch or a pin; see BufferPool::revisit().
struct Bookmark {
  Frame* frame = nullptr;
  PageId id = no_page;
  std::uint64_t version = 0;
};

/// A cached page together with the latch on it, or an empty handle. It releases the latch when it
/// is destroyed, which must happen on the thread that took it.
class LatchedPage {
 public:
  LatchedPage() = default;
  /// Takes over a latch that the caller has acquired.
  LatchedPage(Frame& frame, LatchMode mode, ReaderSlot* reader_slot = nullptr)
      : frame_(&frame), reader_slot_(reader_slot), mode_(mode) {
    latch_audit::acquired(frame.bytes);
  }
  LatchedPage(LatchedPage&& other) noexcept
      : frame_(std::exchange(other.frame_, nullptr)),
        reader_slot_(other.reader_slot_),
        mode_(other.mode_) {}
  LatchedPage& operator=(LatchedPage&& other) noexcept {
    if (this == &other) return *this;
    release();
    frame_ = std::exchange(other.frame_, nullptr);
    reader_slot_ = other.reader_slot_;
    mode_ = other.mode_;
    return *this;
  }
  ~LatchedPage() { release(); }

  void release() {
    if (frame_ == nullptr) return;
    latch_audit::released(frame_->bytes);
    BiasedLatch& latch = std::exchange(frame_, nullptr)->latch;
    if (reader_slot_ != nullptr) {
      BiasedLatch::unlock_biased(*reader_slot_);
    } else if (mode_ == LatchMode::shared) {
      latch.unlock_shared();
    } else {
      latch.unlock();
    }
  }

  explicit operator bool() const { return frame_ != nullptr; }
  [[nodiscard]] PageId id() const { return frame_->id.load(std::memory_order_acquire); }
  [[nodiscard]] const char* bytes() const { return frame_->bytes; }
  [[nodiscard]] wal::Lsn page_lsn() const { return frame_->page_lsn; }
  [[nodiscard]] std::atomic<bool>& children_are_short() const { return frame_->children_are_short; }
  [[nodiscard]] Bookmark bookmark() const { return {frame_, id(), frame_->version}; }

 private:
  friend class BufferPool;
  Frame* frame_ = nullptr;
  ReaderSlot* reader_slot_ = nullptr;
  LatchMode mode_ = LatchMode::shared;
};

}  // namespace espalier::buffer
