// The buffer pool caches pages in frames of memory (frame.h). FrameTable finds a page's frame and
// chooses which to evict, and WriteBack writes dirty pages to the PageStore.
//
// No thread waits for I/O while it holds a page latch. A function that may be called under a latch
// therefore does none. If it would need to, it returns an empty handle. The caller then releases
// all its latches, calls load() or free_a_frame(), and starts its operation again.
//
// Finding a cached page takes no mutex. The pool's mutex is needed only to change which page a
// frame holds. It may be taken under a page latch, and the store's mutex may be taken under it.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_set>

#include "buffer/cache/frame_table.h"
#include "buffer/cache/page_loader.h"
#include "buffer/cache/write_back.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

/// Whether a use counts towards keeping a page in the cache.
enum class Access : std::uint8_t { normal, scan };

class BufferPool;

/// A frame that is set aside for a page about to be created, or an empty handle. Taking it in
/// advance means that a change such as a split cannot run out of frames halfway. If it is not used,
/// it goes back to the pool.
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

/// Pages that are not in the cache, and are kept out of it for as long as this object lives. Their
/// stored images are therefore current, and may be read with PageStore::read(). Threads that want
/// one of the pages wait as they do for a load, so the owner must wait for nothing but that read.
class ClaimedPages {
 public:
  explicit ClaimedPages(BufferPool& pool) : pool_(pool) {}
  ClaimedPages(const ClaimedPages&) = delete;
  ClaimedPages& operator=(const ClaimedPages&) = delete;
  ~ClaimedPages();

  /// Claims a page, and returns a log position that is not before its last change. Returns nothing
  /// if the page is cached, is being loaded or has no image. It may be called under a latch.
  [[nodiscard]] std::optional<wal::Lsn> add(PageId id);

 private:
  BufferPool& pool_;
  std::vector<PageId> ids_;
};

/// Any number of threads may use the pool at once.
class BufferPool {
 public:
  [[nodiscard]] static Result<std::unique_ptr<BufferPool>> create(PageStore& store, PageCodec codec,
                                                                  std::uint64_t cache_bytes);
  BufferPool(PageStore& store, PageCodec codec, MappedMemory memory, std::size_t frames);

  /// Waits for the page's latch. Returns an empty handle if the page is not in the cache. This and
  /// the functions down to mark_swept() do no I/O, and may be called under other latches.
  [[nodiscard]] LatchedPage latch(PageId id, LatchMode mode, Access access = Access::normal);
  /// Returns an empty handle if the page is not in the cache or its latch is not free.
  [[nodiscard]] LatchedPage try_latch(PageId id, LatchMode mode);
  /// Latches a bookmarked page without waiting. Returns an empty handle if the latch is not free,
  /// or if the page has been changed or evicted since.
  [[nodiscard]] static LatchedPage revisit(const Bookmark& bookmark, LatchMode mode);
  /// Whether the page has been neither changed nor evicted since the bookmark. This needs no latch.
  [[nodiscard]] static bool is_unchanged(const Bookmark& bookmark) {
    return bookmark.frame->version.load(std::memory_order_acquire) == bookmark.version;
  }
  [[nodiscard]] bool cached(PageId id) { return table_.find(id) != nullptr; }
  /// Returns where the page seems to be, or null. The address may be prefetched but never read.
  [[nodiscard]] const char* address_hint(PageId id) { return table_.address_hint(id); }
  /// Returns an empty handle if every frame that could be evicted is dirty or in use.
  [[nodiscard]] SpareFrame try_take_frame();

  /// Makes a page with undefined bytes, under an id that the store has just allocated, and returns
  /// it latched exclusively. The caller keeps a checkpoint from beginning during this call,
  /// modify() and free().
  [[nodiscard]] LatchedPage create(SpareFrame spare, PageId id);
  /// Marks the page dirty and returns its bytes, for the change that is logged at `lsn`. This,
  /// free() and the two marks need the exclusive latch.
  [[nodiscard]] char* modify(const LatchedPage& page, wal::Lsn lsn);
  void free(LatchedPage page);
  void mark_cold(const LatchedPage& page) { write_back_.mark_cold(*page.frame_); }
  void mark_swept(const LatchedPage& page) { write_back_.mark_swept(*page.frame_); }

  /// Brings the first page into the cache, unless it has been freed. The others are read ahead in
  /// the same batch as far as there is room, and an error in one of them is reported only when that
  /// page is asked for itself. This and free_a_frame() do I/O, so the caller holds no latch.
  [[nodiscard]] Status load(std::span<const PageId> ids);
  [[nodiscard]] Status load(PageId id) { return load({&id, 1}); }
  /// Evicts a page if no frame is free, writing dirty pages first if it must. try_take_frame() is
  /// then likely to succeed, though another thread may get there first.
  [[nodiscard]] Status free_a_frame();
  /// Tells the pool that a scan is done with a page. Its frame is the next to be reused, unless
  /// others have used the page too.
  void evict_after_scan(PageId id) {
    const std::scoped_lock lock(mutex_);
    table_.evict_if_unused(id);
  }
  /// Touches the memory of the frames that will be used next. A background thread calls it, so that
  /// the page faults do not fall on a transaction.
  void prepare_frames();
  /// Whether frames are being used up so fast that prepare_frames() should not wait for its turn.
  [[nodiscard]] bool wants_frames_prepared() const { return table_.wants_fresh(); }
  /// How many pages are worth passing to load().
  [[nodiscard]] std::size_t read_ahead_pages() const;
  /// How many scans can read ahead at once without evicting each other's pages.
  [[nodiscard]] std::size_t room_for_scans() const {
    return table_.probation_size() / read_ahead_pages();
  }

  [[nodiscard]] std::size_t frame_count() { return table_.frames().size(); }
  [[nodiscard]] PageStore& store() { return store_; }
  [[nodiscard]] WriteBack& write_back() { return write_back_; }

 private:
  friend class ClaimedPages;
  friend class SpareFrame;
  [[nodiscard]] Result<Frame*> take_frame(std::unique_lock<std::mutex>& lock);
  [[nodiscard]] bool needs_loading(PageId id);

  PageStore& store_;
  PageLoader loader_;
  ReaderTable reader_table_;
  std::mutex mutex_;  // Guards table_ and loading_. Never held across I/O or a wait for a latch.
  FrameTable table_;
  // The pages that some thread is reading. Others wait on load_done_ instead of reading them again.
  std::unordered_set<PageId> loading_;
  std::condition_variable load_done_;
  WriteBack write_back_;
};

}  // namespace espalier::buffer
