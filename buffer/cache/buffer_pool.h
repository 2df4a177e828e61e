// The page cache.
//
// No thread waits for I/O while it holds a latch. So nothing that may be called under a latch does
// any: it comes back empty-handed, and the caller releases its latches, calls load() or
// free_a_frame(), and starts again.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <unordered_set>

#include "buffer/cache/frame_table.h"
#include "buffer/cache/write_back.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

/// Whether a use counts towards keeping a page in the cache.
enum class Access : std::uint8_t { normal, scan };

class BufferPool;

/// A frame set aside for a page that is about to be made, or nothing.
class SpareFrame {
 public:
  SpareFrame() = default;
  explicit operator bool() const { return frame_ != nullptr; }

 private:
  friend class BufferPool;
  struct GiveBack {
    BufferPool* pool;
    void operator()(Frame* frame) const;
  };
  SpareFrame(Frame* frame, BufferPool& pool) : frame_(frame, GiveBack{&pool}) {}
  std::unique_ptr<Frame, GiveBack> frame_;
};

/// Thread-safe.
class BufferPool {
 public:
  [[nodiscard]] static Result<std::unique_ptr<BufferPool>> create(PageStore& store, PageCodec codec,
                                                                  std::uint64_t cache_bytes);
  BufferPool(PageStore& store, PageCodec codec, MappedMemory memory, std::size_t frames);

  // For use under latches.
  /// Waits for the latch. Gives nothing if the page is not in the cache.
  [[nodiscard]] LatchedPage latch(PageId id, LatchMode mode, Access access = Access::normal);
  /// Gives nothing if the page is not in the cache or its latch is taken.
  [[nodiscard]] LatchedPage try_latch(PageId id, LatchMode mode);
  /// Gives nothing unless the page is just as it was, and its latch is free.
  [[nodiscard]] static LatchedPage revisit(const Bookmark& bookmark, LatchMode mode);
  /// Whether the page is just as it was. Needs no latch.
  [[nodiscard]] static bool is_unchanged(const Bookmark& bookmark) {
    return bookmark.frame->version.load(std::memory_order_acquire) == bookmark.version;
  }
  [[nodiscard]] bool cached(PageId id) { return table_.find(id) != nullptr; }
  /// Where the page seems to be, or null. For prefetching only: nothing there may be read.
  [[nodiscard]] const char* address_hint(PageId id) { return table_.address_hint(id); }
  [[nodiscard]] SpareFrame try_take_frame();

  // Changes. Each needs an exclusive latch, and none runs while a checkpoint begins.
  /// Makes a page, of undefined bytes, under an id that the store has just allocated.
  [[nodiscard]] LatchedPage create(SpareFrame spare, PageId id);
  /// The page's bytes, for the change that is logged at `lsn`.
  [[nodiscard]] char* modify(const LatchedPage& page, wal::Lsn lsn);
  void free(LatchedPage page);
  void mark_cold(const LatchedPage& page) { write_back_.mark_cold(*page.frame_); }

  // For use with no latch held.
  /// Brings the first page into the cache, unless it has been freed. The others are read ahead in
  /// the same batch, as far as there is room; an error in one of them waits for its own turn.
  [[nodiscard]] Status load(std::span<const PageId> ids);
  [[nodiscard]] Status load(PageId id) { return load({&id, 1}); }
  /// Makes it likely that try_take_frame() will succeed.
  [[nodiscard]] Status free_a_frame();
  /// For a page that a scan is done with: its frame is the next to be reused, unless others have
  /// used the page too.
  void evict_after_scan(PageId id) {
    const std::scoped_lock lock(mutex_);
    table_.evict_if_unused(id);
  }
  /// For a background thread: takes the page faults of the frames that will be used next.
  void prepare_frames();
  /// How many pages are worth passing to load().
  [[nodiscard]] std::size_t read_ahead_pages() const;
  /// How many scans can read ahead at once without evicting each other's pages.
  [[nodiscard]] std::size_t room_for_scans() const {
    return table_.probation_size() / read_ahead_pages();
  }

  [[nodiscard]] PageStore& store() { return store_; }
  [[nodiscard]] WriteBack& write_back() { return write_back_; }

 private:
  friend class SpareFrame;
  [[nodiscard]] Result<Frame*> take_frame(std::unique_lock<std::mutex>& lock);
  [[nodiscard]] bool needs_loading(PageId id);

  PageStore& store_;
  const PageCodec codec_;
  ReaderTable reader_table_;
  std::mutex mutex_;  // Guards table_ and loading_. Never held across I/O or a wait for a latch.
  FrameTable table_;
  std::unordered_set<PageId> loading_;
  std::condition_variable load_done_;
  WriteBack write_back_;
};

}  // namespace espalier::buffer
