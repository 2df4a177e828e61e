#include "engine/compact/spare_room.h"

#include <thread>

#include "base/result.h"
#include "engine/storage/space_recovery.h"

namespace espalier::engine {
namespace {

/// Half of any room is for growth, and half for a step each of rewritten, evicted and old pages.
constexpr std::uint64_t steps_in_flight = 3;
constexpr std::chrono::milliseconds reader_poll{10};

std::uint64_t step_within(std::uint64_t room) {
  return std::max(SpareRoom::least_step_bytes, room / (2 * steps_in_flight));
}

}  // namespace

SpareRoom::SpareRoom(Volume& volume, std::uint64_t file_bytes, std::uint64_t spare_bytes,
                     std::chrono::milliseconds patience, Watcher watcher)
    : volume_(volume),
      store_(volume.store()),
      file_bytes_(file_bytes),
      spare_bytes_(std::min(spare_bytes, buffer::Extent::max_offset)),
      patience_(patience),
      watcher_(std::move(watcher)),
      step_bytes_(step_within(spare_bytes_)),
      limit_(file_bytes + std::max(spare_bytes_ / 2, steps_in_flight * step_bytes_)) {}

bool SpareRoom::wants_holes() const {
  return disk_room_ < std::min(spare_bytes_, store_.usable_hole_bytes());
}

Status SpareRoom::settle() {
  // A reader who is to stay is found out before anything has been moved for nothing.
  if (unsaved_ || volume_.has_changed() || TRY(has_readers(volume_))) TRY(volume_.checkpoint());
  unsaved_ = false;
  work_settled_ = work_done();
  TRY(wait_for_readers());
  return fit_to_disk();
}

Result<bool> SpareRoom::settle_if_due() {
  if (work_done() < work_settled_ + step_bytes_) return false;
  const std::uint64_t end_before = end_settled_;
  TRY(settle());
  // The limit leaves room for one more of our steps, but the caller's may be wider than that.
  const std::uint64_t growth = end_settled_ - std::min(end_settled_, end_before);
  return end_settled_ + (growth > step_bytes_ ? growth : 0) > limit_;
}

void SpareRoom::concede_growth() {
  limit_ = std::max(limit_, store_.end_bytes() + (steps_in_flight * step_bytes_));
}

Status SpareRoom::note_full_disk() {
  size_when_full_ = TRY(volume_.file().size());
  return fit_to_disk();
}

void SpareRoom::give_back() {
  if (!held_up_ && !volume_.is_draft() && file_has_grown() && volume_.checkpoint()) {
    std::ignore = volume_.move_down({file_bytes_ / block_size, buffer::all_blocks.end});
  }
  std::ignore = volume_.reserve().trim();
}

Status SpareRoom::wait_for_readers() {
  for (std::chrono::milliseconds waited{0};; waited += reader_poll) {
    bool pinned = false;
    TRY(volume_.while_store_idle([&]() -> Status {
      const std::uint64_t current = store_.header().checkpoint;
      pinned = current > 0 && TRY(buffer::is_pinned(volume_.file(), {0, current - 1}));
      return store_.release_old_space();
    }));
    if (!pinned) return {};
    held_up_ = waited >= patience_;
    if (held_up_) return fail(ErrorCode::busy, "a reader holds on to an older snapshot");
    TRY(watcher_(std::nullopt));
    std::this_thread::sleep_for(reader_poll);
  }
}

Status SpareRoom::fit_to_disk() {
  const std::uint64_t largest =
      std::min(size_when_full_, TRY(volume_.file().size()) + TRY(volume_.file().room()));
  end_settled_ = store_.end_bytes();
  disk_room_ = largest - std::min(largest, end_settled_);
  step_bytes_ = step_within(std::min(spare_bytes_, disk_room_ + store_.usable_hole_bytes()));
  limit_ = std::min(limit_, end_settled_ + (disk_room_ / 2));
  return {};
}

std::uint64_t SpareRoom::work_done() const {
  const std::uint64_t dirty = volume_.forest().pool().write_back().dirty_pages();
  return store_.bytes_written() + volume_.log()->tail() + (dirty * buffer::page_size);
}

}  // namespace espalier::engine
