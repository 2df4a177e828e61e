// Giving back the end of the log file after a peak.
//
// The file can be cut after its last live slot, once no block that stays vouches for a longer file
// (see slot_table.h). So the free slots that hold such blocks are zeroed and synced before the cut.
// The cut itself needs no sync: if a crash undoes it, the file is as long as any block claims, and
// a slot that is added later is synced before anything is written to it.
#include "base/at_exit.h"
#include "base/bytes.h"
#include "base/out_of_memory.h"
#include "base/result.h"
#include "base/thread/latch_audit.h"
#include "wal/log.h"

namespace espalier::wal {

std::uint64_t Log::slots_for(std::uint64_t spare_bytes) const {
  const std::uint64_t segments = segments_until(room_needed(spare_bytes));
  return slots_.live_slots() + (segments - std::min(segments, slots_.next_segment()));
}

std::uint64_t Log::bytes_needed(std::uint64_t spare_bytes) const {
  const std::scoped_lock lock(mutex_);
  return format_.slot_offset(slots_for(spare_bytes));
}

Status Log::shrink(std::uint64_t spare_bytes, const std::function<Result<bool>()>& has_readers) {
  latch_audit::about_to_wait();
  std::unique_lock lock(mutex_);
  write_done_.wait(lock, [this] { return !writing_; });
  TRY(failure_.status());
  writing_ = true;  // No segment is given a slot while this is set by us.
  lock.unlock();
  const AtExit let_others_write([&] {
    lock.lock();
    writing_ = false;
    lock.unlock();
    write_done_.notify_all();
  });
  const std::scoped_lock resizing(growth_mutex_);
  return or_out_of_memory([&]() -> Status {
    const std::uint64_t count = TRY(zero_disputing_slots(spare_bytes));
    return TRY(has_readers()) ? Status() : cut_to(count);
  });
}

Result<std::uint64_t> Log::zero_disputing_slots(std::uint64_t spare_bytes) {
  std::unique_lock lock(mutex_);
  const std::uint64_t count = slots_.least_slots(segments_until(room_needed(spare_bytes)));
  // Live slots may keep the file longer than it need be. The slots that will be used next are
  // prepared for the shorter size too, so that a later call can get there.
  std::set<std::uint64_t> disputing;
  for (const std::uint64_t size : {count, std::min(count, slots_for(spare_bytes))}) {
    for (const std::uint64_t slot : slots_.disputing(size)) disputing.insert(slot);
  }
  if (disputing.empty() && count == slots_.slots()) return count;
  lock.unlock();

  zeros_.resize(format_.segment_blocks());
  std::vector<WriteRequest> writes;
  writes.reserve(disputing.size());
  for (const std::uint64_t slot : disputing) {
    writes.push_back({format_.slot_offset(slot), zeros_.view(0, zeros_.blocks())});
  }
  if (!writes.empty()) TRY(file_->write(writes));
  // Also for the stale blocks that ordinary writes have replaced since the last sync.
  TRY(failure_.watch(sync_file()));
  lock.lock();
  for (const std::uint64_t slot : disputing) slots_.note_zeroed(slot);
  return count;
}

Status Log::cut_to(std::uint64_t count) {
  std::unique_lock lock(mutex_);
  const std::uint64_t before = slots_.slots();
  // Appends have gone on, and may by now count on more room. A checkpoint may have freed slots that
  // dispute the size.
  if (count >= before || count < slots_.least_slots(segments_until(room_needed(0))) ||
      !slots_.disputing(count).empty()) {
    return {};
  }
  slots_.shrink_to(count);
  synced_slots_ = std::min(synced_slots_, count);
  publish_reserve();
  lock.unlock();

  if (Status cut = file_->truncate(format_.slot_offset(count)); !cut) {
    // The slots are still there, or may be, with all their stale claims.
    TRY(failure_.watch(file_->grow(format_.slot_offset(before))));
    lock.lock();
    slots_.grow_to(before, before);
    publish_reserve();
    return cut;
  }
  return {};
}

Status Log::skip_to_free_slot() {
  TRY(make_room(3 * format_.segment_bytes()));
  const std::scoped_lock lock(mutex_);
  const std::uint64_t end = (slots_.next_segment() * format_.segment_blocks()) + 1;
  if (end > block_after(tail())) pad_to(end);
  return {};
}

void Log::pad_past_segment_start() {
  const std::scoped_lock lock(mutex_);
  if (format_.segment_blocks() > 1 && tail() % format_.segment_bytes() == 0)
    pad_to(block_of(tail()) + 1);
}

void Log::pad_to(std::uint64_t block) {
  incoming_.bytes.resize(block - incoming_.first);
  tail_.store(start_of(block), std::memory_order_release);
}

}  // namespace espalier::wal
