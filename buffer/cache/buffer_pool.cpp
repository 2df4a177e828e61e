#include "buffer/cache/buffer_pool.h"

#include <ranges>
#include <thread>

#include "base/invariant.h"
#include "base/out_of_memory.h"
#include "base/prefetch.h"
#include "base/result.h"

namespace espalier::buffer {
namespace {

constexpr std::uint8_t max_uses = 3;
constexpr std::size_t max_read_ahead = 32;
constexpr std::size_t least_clean_frames = 4;
constexpr std::size_t frames_for_huge_pages = 1024;
constexpr std::size_t bytes_before_huge_pages = std::size_t{4} << 20;

/// The frame was found without the pool's mutex and may hold another page by now, so its id is
/// checked once the latch is held.
LatchedPage try_acquire(Frame& frame, PageId id, LatchMode mode) {
  const bool shared = mode == LatchMode::shared;
  ReaderSlot* reader_slot = shared ? frame.latch.try_lock_biased() : nullptr;
  if (reader_slot == nullptr &&
      !(shared ? frame.latch.try_lock_shared() : frame.latch.try_lock())) {
    return {};
  }
  LatchedPage page(frame, mode, reader_slot);
  if (page.id() != id) page.release();
  return page;
}

/// The pin keeps the frame from being given to another page while we wait. Waiting for the latch of
/// an arbitrary page would break the order of latches, and could deadlock.
LatchedPage wait_to_acquire(Frame& frame, PageId id, LatchMode mode) {
  const Pin pin(frame);
  if (frame.id != id) return {};
  if (mode == LatchMode::shared) {
    frame.latch.lock_shared();
  } else {
    frame.latch.lock();
  }
  LatchedPage page(frame, mode);
  if (page.id() != id) page.release();
  return page;
}

}  // namespace

void SpareFrame::GiveBack::operator()(Frame* frame) const {
  const std::scoped_lock lock(pool->mutex_);
  pool->table_.put_back(*frame);
}

ClaimedPages::~ClaimedPages() {
  if (ids_.empty()) return;
  const std::scoped_lock lock(pool_.mutex_);
  for (const PageId id : ids_) pool_.loading_.erase(id);
  pool_.load_done_.notify_all();
}

std::optional<wal::Lsn> ClaimedPages::add(PageId id) {
  if (pool_.cached(id)) return std::nullopt;
  const std::scoped_lock lock(pool_.mutex_);
  if (!pool_.needs_loading(id)) return std::nullopt;
  // Nothing may throw between the two insertions.
  ids_.reserve(std::max(max_read_ahead, ids_.size() + 1));
  pool_.loading_.insert(id);
  ids_.push_back(id);
  return pool_.table_.evicted_lsn();
}

Result<std::unique_ptr<BufferPool>> BufferPool::create(PageStore& store, PageCodec codec,
                                                       std::uint64_t cache_bytes) {
  const std::size_t frames = cache_bytes / page_size;
  MappedMemory memory = TRY(MappedMemory::reserve(FrameTable::memory_needed(frames)));
  // A reader often needs only a few pages, and clearing one huge page can take a millisecond.
  if (frames >= frames_for_huge_pages)
    memory.prefer_huge_pages(store.read_only() ? bytes_before_huge_pages : 0);
  return std::make_unique<BufferPool>(store, codec, std::move(memory), frames);
}

BufferPool::BufferPool(PageStore& store, PageCodec codec, MappedMemory memory, std::size_t frames)
    : store_(store),
      loader_(store, codec),
      table_(std::move(memory), frames),
      // The limit leaves clean frames in the clock, so that reads seldom have to write. It leaves
      // few, because a page that is cleaned long before its eviction is often changed again.
      write_back_(table_.frames(),
                  frames - table_.probation_size() - std::max(least_clean_frames, frames / 32),
                  store, codec) {}

LatchedPage BufferPool::latch(PageId id, LatchMode mode, Access access) {
  Frame* frame = table_.find(id);
  if (frame == nullptr) return {};
  LatchedPage page = try_acquire(*frame, id, mode);
  if (!page) page = wait_to_acquire(*frame, id, mode);
  if (!page || access == Access::scan) return page;
  const std::uint8_t uses = frame->uses.load(std::memory_order_relaxed);
  if (uses < max_uses) frame->uses.store(uses + 1, std::memory_order_relaxed);
  if (mode == LatchMode::shared && page.reader_slot_ == nullptr)
    frame->latch.note_read(reader_table_);
  return page;
}

LatchedPage BufferPool::try_latch(PageId id, LatchMode mode) {
  Frame* frame = table_.find(id);
  return frame == nullptr ? LatchedPage() : try_acquire(*frame, id, mode);
}

LatchedPage BufferPool::revisit(const Bookmark& bookmark, LatchMode mode) {
  if (bookmark.frame == nullptr) return {};
  LatchedPage page = try_acquire(*bookmark.frame, bookmark.id, mode);
  if (page && bookmark.frame->version != bookmark.version) page.release();
  return page;
}

SpareFrame BufferPool::try_take_frame() {
  const std::scoped_lock lock(mutex_);
  return {table_.take(), *this};
}

LatchedPage BufferPool::create(SpareFrame spare, PageId id) {
  Frame& frame = *spare.frame_.release();
  // Only a thread with a stale pointer can hold this latch, and it lets go when it sees no page
  // here.
  frame.latch.lock();
  LatchedPage page(frame, LatchMode::exclusive);
  const std::scoped_lock lock(mutex_);
  table_.publish(frame, id);
  return page;
}

char* BufferPool::modify(const LatchedPage& page, wal::Lsn lsn) {
  INVARIANT(page.mode_ == LatchMode::exclusive);
  Frame& frame = *page.frame_;
  write_back_.before_change(frame);
  frame.advance_version();
  frame.page_lsn = lsn;
  return frame.bytes;
}

void BufferPool::free(LatchedPage page) {
  INVARIANT(page.mode_ == LatchMode::exclusive);
  const PageId id = page.id();
  write_back_.before_free(*page.frame_);
  const std::scoped_lock lock(mutex_);
  table_.forget(*page.frame_);
  store_.free(id);
}

Result<Frame*> BufferPool::take_frame(std::unique_lock<std::mutex>& lock) {
  while (true) {
    if (Frame* frame = table_.take()) return frame;
    lock.unlock();
    const Status cleaned = write_back_.write_or_hold_some();
    std::this_thread::yield();
    lock.lock();
    TRY(cleaned);
  }
}

Status BufferPool::free_a_frame() {
  latch_audit::about_to_wait();
  std::unique_lock lock(mutex_);
  table_.put_back(*TRY(take_frame(lock)));
  return {};
}

void BufferPool::prepare_frames() {
  std::unique_lock lock(mutex_);
  for (auto fresh = table_.take_fresh(); !fresh.empty(); fresh = table_.take_fresh()) {
    lock.unlock();
    // Writing is better than MADV_POPULATE_WRITE, which would leave the faults in a hypervisor's
    // own page tables still to be taken.
    for (const Frame& frame : fresh) {
      for (std::size_t at = 0; at < page_size; at += memory_page) frame.bytes[at] = 0;
      frame.bytes[page_size - 1] = 0;  // A frame need not start where a memory page does.
    }
    lock.lock();
    for (Frame& frame : fresh | std::views::reverse) table_.put_back(frame);
  }
}

std::size_t BufferPool::read_ahead_pages() const {
  return std::min(max_read_ahead, table_.probation_size() / 4);
}

bool BufferPool::needs_loading(PageId id) {
  // A page with no image is free, or about to be published by create().
  return table_.find(id) == nullptr && !loading_.contains(id) && store_.has_image(id);
}

Status BufferPool::load(std::span<const PageId> ids) {
  latch_audit::about_to_wait();
  std::unique_lock lock(mutex_);
  load_done_.wait(lock, [&] { return !loading_.contains(ids.front()); });
  if (!needs_loading(ids.front())) return {};
  std::vector<Frame*> frames{TRY(take_frame(lock))};
  // take_frame() may have released the mutex, so another thread may have loaded the page meanwhile.
  if (!needs_loading(ids.front())) {
    table_.put_back(*frames.front());
    return {};
  }
  std::vector<PageId> wanted{ids.front()};
  std::vector<PageLoader::Target> targets(ids.size());
  // The ids must leave loading_ even if memory runs out, or other threads would wait for ever.
  Status status = or_out_of_memory([&] {
    loading_.insert(ids.front());
    for (const PageId id : ids.subspan(1)) {
      Frame* frame = needs_loading(id) ? table_.take() : nullptr;
      if (frame == nullptr) continue;
      frames.push_back(frame);
      wanted.push_back(id);
      loading_.insert(id);
    }
    lock.unlock();
    for (std::size_t i = 0; i < frames.size(); ++i) targets[i].bytes = frames[i]->bytes;
    return loader_.load(wanted, targets);
  });

  if (!lock) lock.lock();
  for (const PageId id : wanted) loading_.erase(id);
  // The waiters are woken before the pages are published, because publishing can throw too.
  load_done_.notify_all();
  // The first page is the one that is needed. It is published last, so that it is evicted last.
  for (std::size_t i = wanted.size(); i-- > 0;) {
    // A stored page carries no log position, so it gets one that is certain not to be too early.
    frames[i]->page_lsn = table_.evicted_lsn();
    if (targets[i].is_loaded) {
      table_.publish(*frames[i], wanted[i]);
    } else {
      table_.put_back(*frames[i]);
    }
  }
  return targets.front().is_loaded ? Status() : status;
}

}  // namespace espalier::buffer
