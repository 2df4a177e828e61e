#include "buffer/cache/frame_table.h"

#include <bit>
#include <memory>
#include <mutex>
#include <ranges>

#include "base/bytes.h"

namespace espalier::buffer {
namespace {

/// This is more pages than any one operation needs in the cache at once.
constexpr std::size_t least_probation = 12;
/// Whoever loads a page goes on to use it, so only a second use shows that it is worth keeping.
constexpr std::uint8_t uses_to_stay = 2;
/// This many turns of the clock are enough to bring every count of uses down to zero.
constexpr std::size_t max_turns = 5;
constexpr std::size_t most_prepared = 512;
constexpr std::size_t prepared_at_once = 32;
/// This many frames fill a huge page.
constexpr std::size_t worth_a_wake_up = 128;

std::size_t bucket_count(std::size_t frames) { return std::bit_ceil(2 * frames); }

std::size_t offset_of_pages(std::size_t frames) {
  const std::size_t bytes = (frames * sizeof(Frame)) + (bucket_count(frames) * sizeof(Frame*));
  return divide_up(bytes, page_size) * page_size;
}

/// A new frame and an empty bucket are all zeros, as fresh memory is. They are therefore not
/// written to, so that a process that uses few pages does not pay for a large table.
template <class T>
std::span<T> zeroed_array(char* at, std::size_t count) {
  static_assert(std::is_trivially_destructible_v<T>);
  return {reinterpret_cast<T*>(at), count};
}

}  // namespace

std::size_t FrameTable::memory_needed(std::size_t frames) {
  // The kernel aligns a mapping to huge pages only if its size is a multiple of theirs.
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  const std::size_t most = std::numeric_limits<std::size_t>::max();
  if (frames > most / 2 / page_stride) return most;
  return divide_up(offset_of_pages(frames) + (frames * page_stride), huge_page) * huge_page;
}

FrameTable::FrameTable(MappedMemory memory, std::size_t frames)
    : memory_(std::move(memory)),
      frames_(zeroed_array<Frame>(memory_.data(), frames)),
      buckets_(zeroed_array<std::atomic<Frame*>>(memory_.data() + frames_.size_bytes(),
                                                 bucket_count(frames))),
      pages_(memory_.data() + offset_of_pages(frames)),
      probation_size_(std::max(least_probation, frames / 8)) {
  // A destructor may call put_back(), which therefore must never need to allocate.
  spare_.reserve(frames);
}

std::size_t FrameTable::spares_wanted() const {
  // The last frames are left to take(), which must not evict a page while a frame is unused.
  return ever_used_ + most_prepared > frames_.size() ? 0 : std::min(ever_used_ / 4, most_prepared);
}

Frame* FrameTable::take_unused() {
  frames_[ever_used_].bytes = pages_ + (ever_used_ * page_stride);
  return &frames_[ever_used_++];
}

std::span<Frame> FrameTable::take_fresh() {
  if (spare_.size() >= spares_wanted()) {
    if (wants_fresh()) wants_fresh_.store(false, std::memory_order_relaxed);
    return {};
  }
  const std::size_t first = ever_used_;
  for (std::size_t i = 0; i < prepared_at_once; ++i) take_unused();
  return frames().subspan(first, prepared_at_once);
}

Frame* FrameTable::take() {
  if (spare_.size() + worth_a_wake_up <= spares_wanted() && !wants_fresh())
    wants_fresh_.store(true, std::memory_order_relaxed);
  if (!spare_.empty()) {
    Frame* frame = spare_.back();
    spare_.pop_back();
    return frame;
  }
  if (ever_used_ < frames_.size()) return take_unused();
  for (std::size_t step = 0; step < max_turns * frames_.size(); ++step) {
    const bool on_probation = probation_.size() > probation_size_;
    std::deque<Frame*>& queue = on_probation ? probation_ : clock_;
    if (queue.empty()) break;
    Frame* frame = queue.front();
    queue.pop_front();
    const std::uint8_t uses = frame->uses.load(std::memory_order_relaxed);
    if (uses < (on_probation ? uses_to_stay : 1) && try_evict(*frame)) return frame;
    if (uses > 0) frame->uses.store(uses - 1, std::memory_order_relaxed);
    clock_.push_back(frame);
  }
  return nullptr;
}

void FrameTable::evict_if_unused(PageId id) {
  Frame* frame = find(id);
  if (frame == nullptr || frame->uses.load(std::memory_order_relaxed) > 0) return;
  const auto latest = probation_ | std::views::reverse | std::views::take(probation_size_);
  const auto place = std::ranges::find(latest, frame);
  if (place == latest.end() || !try_evict(*frame)) return;
  probation_.erase(std::prev(place.base()));
  put_back(*frame);
}

bool FrameTable::try_evict(Frame& frame) {
  if (frame.dirty.load(std::memory_order_relaxed)) return false;
  const std::unique_lock latch(frame.latch, std::try_to_lock);
  if (!latch) return false;
  // A thread that waits for the latch pins the frame and then reads its id. We clear the id and
  // then read the pins, so at least one of us sees the other. `dirty` is read again after the pins,
  // because a write that has failed makes the frame dirty before it unpins it.
  const PageId id = frame.id.exchange(no_page);
  if (frame.pins != 0 || frame.dirty) {
    frame.id = id;
    return false;
  }
  if (id != no_page) unlink(frame, id);
  evicted_lsn_ = std::max(evicted_lsn_, frame.page_lsn);
  frame.advance_version();
  return true;
}

void FrameTable::publish(Frame& frame, PageId id) {
  frame.uses.store(0, std::memory_order_relaxed);
  frame.next_in_bucket = bucket(id).load();
  frame.id = id;
  bucket(id) = &frame;
  probation_.push_back(&frame);
}

void FrameTable::forget(Frame& frame) {
  unlink(frame, frame.id.exchange(no_page));
  frame.advance_version();
  frame.uses.store(0, std::memory_order_relaxed);
}

void FrameTable::unlink(Frame& frame, PageId id) {
  std::atomic<Frame*>* link = &bucket(id);
  while (link->load() != &frame) link = &link->load()->next_in_bucket;
  // The frame keeps its own link, so that a find() which is passing through it can go on.
  *link = frame.next_in_bucket.load();
}

}  // namespace espalier::buffer
