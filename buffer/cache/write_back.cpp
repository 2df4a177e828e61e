#include "buffer/cache/write_back.h"

#include <shared_mutex>
#include <tuple>

#include "base/result.h"

namespace espalier::buffer {
namespace {

/// Larger batches take fewer calls and can be shared among more threads. Smaller ones keep other
/// writers waiting for less time.
constexpr std::size_t batch_pages = 128;
constexpr std::size_t least_batch_pages = 32;
constexpr std::size_t densify_pages = 64;
constexpr std::size_t max_copies = 1024;

}  // namespace

void WriteBack::set_dirty(Frame& frame, bool dirty) {
  if (frame.dirty.load(std::memory_order_relaxed) == dirty) return;
  frame.dirty = dirty;
  if (dirty) {
    ++dirty_count_;
  } else {
    --dirty_count_;
  }
}

void WriteBack::before_change(Frame& frame) {
  if (frame.checkpoint_needed.load(std::memory_order_relaxed)) {
    Copy copy{frame.id, std::make_unique_for_overwrite<PageBytes>()};
    std::memcpy(copy.bytes->data(), frame.bytes, page_size);
    const std::scoped_lock lock(queue_mutex_);
    copies_.push_back(std::move(copy));
    copy_count_ = copies_.size();
    // The mark is cleared last, so that a checkpoint which sees it cleared also finds the copy.
    frame.checkpoint_needed = false;
  }
  set_dirty(frame, true);
}

void WriteBack::before_free(Frame& frame) {
  before_change(frame);
  set_dirty(frame, false);
}

void WriteBack::mark_swept(Frame& frame) {
  frame.uses.store(0, std::memory_order_relaxed);
  enqueue(swept_, frame);
}

void WriteBack::enqueue(FrameQueue& queue, Frame& frame) {
  const std::scoped_lock lock(queue_mutex_);
  if (queue.frames.size() == frames_.size()) queue.frames.pop_front();
  queue.frames.push_back(&frame);
  queue.count = queue.frames.size();
}

bool WriteBack::overloaded() const {
  return dirty_count_.load(std::memory_order_relaxed) > dirty_limit_ ||
         copy_count_.load(std::memory_order_relaxed) > max_copies;
}

bool WriteBack::is_crowded() const {
  return dirty_count_.load(std::memory_order_relaxed) > dirty_limit_ - divide_up(dirty_limit_, 16);
}

bool WriteBack::has_backlog() const {
  // Swept pages must be clean before they leave probation, or they would displace hot ones.
  const std::size_t most_swept = std::min(batch_pages, frames_.size() / 16);
  return cold_.count.load(std::memory_order_relaxed) >= batch_pages ||
         swept_.count.load(std::memory_order_relaxed) >= most_swept || store_.held_pages() > 0 ||
         is_crowded();
}

Status WriteBack::write_while_overloaded(OnFailure on_failure) {
  while (overloaded()) {
    latch_audit::about_to_wait();
    const std::scoped_lock lock(write_mutex_);
    if (overloaded()) TRY(write_batch(on_failure));  // Whoever held the mutex may have done enough.
  }
  return {};
}

Status WriteBack::write_some() {
  latch_audit::about_to_wait();
  const std::scoped_lock lock(write_mutex_);
  return write_batch(OnFailure::stay_dirty);
}

Status WriteBack::write_or_hold_some() {
  latch_audit::about_to_wait();
  const std::uint64_t written = batches_written_;
  const std::scoped_lock lock(write_mutex_);
  return written == batches_written_ ? write_batch(OnFailure::hold) : Status();
}

Status WriteBack::write_batch(OnFailure on_failure) {
  // The batch is declared outside the critical section, so that its pins last until a failure has
  // been recorded. Its pages are marked clean before they are written, and must not be evicted.
  Batch batch;
  return store_.critical_section([&]() -> Status {
    if (on_failure == OnFailure::stay_dirty) TRY(store_.write_held());
    add_copies(batch);
    add_queued(batch, cold_);
    const std::size_t first = batch.writes.size();
    add_queued(batch, swept_);
    bool makes_room = batch.writes.size() > first;
    if (batch.writes.empty() || has_backlog()) {
      makes_room = makes_room || is_crowded() || on_failure == OnFailure::hold;
      add_any_dirty(batch);
    }
    if (makes_room) choose_quick(batch, first);
    return write(batch, on_failure);
  });
}

char* WriteBack::add_page(Batch& batch, PageWrite write) {
  if (batch_bytes_.size() == batch.writes.size()) {
    batch_bytes_.push_back(std::make_unique_for_overwrite<PageBytes>());
  }
  if (!spare_images_.empty()) {
    write.image = std::move(spare_images_.back());
    spare_images_.pop_back();
  }
  batch.writes.push_back(std::move(write));
  return batch_bytes_[batch.writes.size() - 1]->data();
}

void WriteBack::add_copies(Batch& batch) {
  while (batch.writes.size() < batch_pages) {
    std::unique_lock lock(queue_mutex_);
    if (copies_.empty()) return;
    const Copy copy = std::move(copies_.front());
    copies_.pop_front();
    copy_count_ = copies_.size();
    lock.unlock();
    std::memcpy(add_page(batch, {copy.id, 0, ImageRole::checkpoint}), copy.bytes->data(),
                page_size);
    batch_count_.store(batch.writes.size(), std::memory_order_relaxed);
  }
}

void WriteBack::add_queued(Batch& batch, FrameQueue& queue) {
  while (batch.writes.size() < batch_pages) {
    std::unique_lock lock(queue_mutex_);
    if (queue.frames.empty()) return;
    Frame* frame = queue.frames.front();
    queue.frames.pop_front();
    queue.count = queue.frames.size();
    lock.unlock();
    add_frame(batch, *frame);
  }
}

void WriteBack::add_checkpoint_frames(Batch& batch) {
  for (; !checkpoint_frames_.empty() && batch.writes.size() < batch_pages;
       checkpoint_frames_.pop_back()) {
    if (checkpoint_frames_.back()->checkpoint_needed) add_frame(batch, *checkpoint_frames_.back());
  }
}

void WriteBack::add_any_dirty(Batch& batch) {
  // Its frames stay pinned while a batch is written, so it takes only a share of a small cache.
  const std::size_t share =
      std::max(frames_.size() / 8, std::min(least_batch_pages, dirty_limit_ / 2));
  const std::size_t most = std::clamp<std::size_t>(share, 1, batch_pages);
  for (std::size_t step = 0; step < frames_.size() && batch.writes.size() < most; ++step) {
    hand_ = (hand_ + 1) % frames_.size();
    if (frames_[hand_].dirty) add_frame(batch, frames_[hand_]);
  }
}

void WriteBack::add_frame(Batch& batch, Frame& frame) {
  // A page that has changed again since it joined the batch must not join twice.
  const auto same = [&](const Pin& pin) { return &pin.frame() == &frame; };
  if (std::ranges::any_of(batch.frames, same)) return;

  Pin pin(frame);
  const std::shared_lock latch(frame.latch);
  if (!frame.dirty) return;
  const PageId id = frame.id;
  const ImageRole role =
      frame.checkpoint_needed.exchange(false) ? ImageRole::both : ImageRole::current;
  std::memcpy(add_page(batch, {id, store_.incarnation(id), role}), frame.bytes, page_size);
  batch_count_.store(batch.writes.size(), std::memory_order_relaxed);
  batch.frames.push_back(std::move(pin));
  set_dirty(frame, false);
}

void WriteBack::choose_quick(Batch& batch, std::size_t first) const {
  if (codec_.may_be_quick == nullptr || !allows_quick_images_ ||
      store_.format() < format_with_quick_images || (has_ample_room_ && !has_ample_room_())) {
    return;
  }
  std::size_t candidates = 0;
  std::size_t rewritten = 0;
  for (std::size_t i = first; i < batch.writes.size(); ++i) {
    PageWrite& page = batch.writes[i];
    page.is_quick = codec_.may_be_quick(batch_bytes_[i]->data());
    candidates += page.is_quick ? 1 : 0;
    rewritten += page.is_quick && store_.has_image(page.id) ? 1 : 0;
  }
  // If nearly all are new, this is a load in order, and they are being written for the only time.
  if (4 * rewritten >= candidates) return;
  for (PageWrite& page : batch.writes) page.is_quick = false;
}

void WriteBack::pack(Batch& batch) {
  // A writer that wakes from its sync and finds every processor packing waits for a whole time
  // slice, which is many commits long. It gets one to itself, unless it will soon wait for us.
  const bool spares_a_processor = has_writers_ && has_writers_() && !is_crowded() && !overloaded();
  packer_.pack(std::span(batch_bytes_).first(batch.writes.size()), store_.format(), batch.writes,
               spares_a_processor);
  // Sorting by id puts pages that were allocated together next to each other in the file. A page
  // that is in the batch twice goes first as the checkpoint has it, and then as it is now.
  std::ranges::sort(batch.writes, {}, [](const PageWrite& page) {
    return std::pair(page.id, page.role == ImageRole::current);
  });
}

Status WriteBack::write(Batch& batch, OnFailure on_failure) {
  if (batch.writes.empty()) return {};
  pack(batch);
  Status status = store_.write(batch.writes);
  if (!status) status = keep_unwritten(batch, on_failure, status.error());
  batch_count_.store(0, std::memory_order_relaxed);
  if (status) ++batches_written_;
  for (PageWrite& page : batch.writes) spare_images_.push_back(std::move(page.image));
  return status;
}

Status WriteBack::keep_unwritten(Batch& batch, OnFailure on_failure, const Error& cause) {
  // The bytes that the checkpoint needed are no longer marked or queued, so it cannot be finished.
  const auto for_checkpoint = [](const PageWrite& w) { return w.role != ImageRole::current; };
  if (std::ranges::any_of(batch.writes, for_checkpoint))
    checkpoint_status_ = std::unexpected(cause);
  if (on_failure == OnFailure::hold && !store_.failure().failed()) {
    store_.hold(batch.writes);
    return {};
  }
  for (const Pin& pin : batch.frames) {
    const std::shared_lock latch(pin.frame().latch);
    if (pin.frame().id != no_page) set_dirty(pin.frame(), true);
  }
  return std::unexpected(cause);
}

Status WriteBack::begin_checkpoint(const std::function<void(const std::function<void()>&)>& pause) {
  const std::scoped_lock lock(write_mutex_);
  TRY(store_.write_held());
  checkpoint_status_ = {};
  pause([this] {
    store_.begin_checkpoint();
    for (Frame& frame : frames_) {
      if (!frame.dirty) continue;
      frame.checkpoint_needed = true;
      checkpoint_frames_.push_back(&frame);
    }
  });
  // The frames are taken from the back, so the highest id goes first. Changes have resumed and a
  // frame's id could change during the sort, so we sort a copy of the ids.
  std::vector<std::pair<PageId, Frame*>> by_id;
  by_id.reserve(checkpoint_frames_.size());
  for (Frame* frame : checkpoint_frames_) by_id.emplace_back(frame->id, frame);
  std::ranges::sort(by_id, std::greater());
  std::ranges::transform(by_id, checkpoint_frames_.begin(),
                         [](const auto& entry) { return entry.second; });
  return {};
}

Result<Extent> WriteBack::write_checkpoint(std::string_view state) {
  latch_audit::about_to_wait();
  while (true) {
    const std::scoped_lock lock(write_mutex_);
    TRY(checkpoint_status_);
    Batch batch;
    TRY(store_.critical_section([&] {
      add_copies(batch);
      add_checkpoint_frames(batch);
      return write(batch, OnFailure::stay_dirty);
    }));
    if (batch.writes.empty() && copy_count_ == 0) {
      return store_.critical_section(
          [&] { return store_.write_map(state, codec_.merge_summaries); });
    }
  }
}

void WriteBack::abandon_checkpoint() {
  const std::scoped_lock lock(write_mutex_);
  for (Frame* frame : std::exchange(checkpoint_frames_, {})) {
    const Pin pin(*frame);
    const std::shared_lock latch(frame->latch);
    frame->checkpoint_needed = false;
  }
  const std::scoped_lock queue_lock(queue_mutex_);
  copies_.clear();
  copy_count_ = 0;
  store_.abandon_checkpoint();
}

Status WriteBack::while_idle(const std::function<Status()>& action) {
  const std::scoped_lock lock(write_mutex_);
  return or_out_of_memory([&] { return store_.critical_section(action); });
}

std::vector<PageId> WriteBack::pages_to_densify() const {
  std::vector<PageId> ids = store_.quick_pages();
  if (ids.empty()) return ids;
  std::vector<PageId> dirty;
  for (const Frame& frame : frames_) {
    if (frame.dirty) dirty.push_back(frame.id);
  }
  std::ranges::sort(dirty);
  std::erase_if(ids, [&](PageId id) { return std::ranges::binary_search(dirty, id); });
  return ids;
}

Status WriteBack::densify(std::span<const PageId>& ids, std::uint64_t slots_to_keep) {
  const std::span<const PageId> some = ids.first(std::min(ids.size(), densify_pages));
  Batch batch;
  std::vector<PageId> quick;
  for (const PageId id : some) {
    // The incarnation is read first. If the page is freed after that, its new image is dropped.
    const std::uint32_t incarnation = store_.incarnation(id);
    if (!store_.extent(id).is_quick) continue;
    std::ignore = add_page(batch, {id, incarnation});
    quick.push_back(id);
  }
  // No other thread can write meanwhile, so an image stays current unless its page is freed.
  Status read = store_.read(quick, [&](std::size_t i, std::string_view packed) {
    return codec_.unpack(packed, batch_bytes_[i]->data());
  });
  const auto is_freed = [&](const PageWrite& page) {
    return store_.incarnation(page.id) != page.incarnation;
  };
  // Reading a freed page fails. The next call passes over it.
  if (!read) return std::ranges::any_of(batch.writes, is_freed) ? Status() : read;
  if (!quick.empty()) {
    pack(batch);
    TRY(store_.rewrite(batch.writes, slots_to_keep));
  }
  ids = ids.subspan(some.size());
  return {};
}

}  // namespace espalier::buffer
