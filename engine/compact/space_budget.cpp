#include "engine/compact/space_budget.h"

#include <thread>

#include "base/result.h"
#include "engine/storage/free_disk_space.h"

namespace espalier::engine {
namespace {

/// Half of the available space is left for growth. The other half is divided among three steps'
/// worth of pages: rewritten ones, evicted ones and old ones.
constexpr std::uint64_t steps_in_flight = 3;
constexpr std::chrono::milliseconds reader_poll{10};

std::uint64_t step_within(std::uint64_t room) {
  return std::max(SpaceBudget::least_step_bytes, room / (2 * steps_in_flight));
}

}  // namespace

SpaceBudget::SpaceBudget(StorageManager& storage, std::uint64_t file_bytes,
                         std::uint64_t spare_bytes, std::chrono::milliseconds patience,
                         ProgressCallback on_progress)
    : storage_(storage),
      store_(storage.store()),
      file_bytes_(file_bytes),
      spare_bytes_(std::min(spare_bytes, buffer::Extent::max_offset)),
      patience_(patience),
      on_progress_(std::move(on_progress)),
      step_bytes_(step_within(spare_bytes_)),
      limit_(file_bytes + std::max(spare_bytes_ / 2, steps_in_flight * step_bytes_)) {}

bool SpaceBudget::wants_holes() const {
  return disk_room_ < std::min(spare_bytes_, store_.usable_hole_bytes());
}

Status SpaceBudget::checkpoint_step() {
  // If there are readers, write a checkpoint even when nothing has changed. One that will not let
  // go of its snapshot is then discovered before any page has been moved in vain.
  if (unsaved_ || storage_.has_changed() || TRY(has_readers(storage_))) TRY(storage_.checkpoint());
  unsaved_ = false;
  work_at_last_step_ = work_done();
  TRY(wait_for_readers());
  return fit_to_disk();
}

Result<bool> SpaceBudget::checkpoint_if_due() {
  if (work_done() < work_at_last_step_ + step_bytes_) return false;
  const std::uint64_t end_before = end_at_last_step_;
  TRY(checkpoint_step());
  // The limit allows for one more step of step_bytes_, but the caller may write more in one go.
  const std::uint64_t growth = end_at_last_step_ - std::min(end_at_last_step_, end_before);
  return end_at_last_step_ + (growth > step_bytes_ ? growth : 0) > limit_;
}

void SpaceBudget::concede_growth() {
  limit_ = std::max(limit_, store_.end_bytes() + (steps_in_flight * step_bytes_));
}

Status SpaceBudget::note_full_disk() {
  size_when_full_ = TRY(storage_.file().size());
  return fit_to_disk();
}

void SpaceBudget::give_back() {
  if (!held_up_ && !storage_.is_staging() && file_has_grown() && storage_.checkpoint()) {
    std::ignore = storage_.move_down({file_bytes_ / block_size, buffer::all_blocks.end});
  }
  std::ignore = storage_.reserve().trim();
}

Status SpaceBudget::wait_for_readers() {
  for (std::chrono::milliseconds waited{0};; waited += reader_poll) {
    bool pinned = false;
    TRY(storage_.while_store_idle([&]() -> Status {
      const std::uint64_t current = store_.header().checkpoint;
      pinned = current > 0 && TRY(buffer::is_pinned(storage_.file(), {0, current - 1}));
      return store_.release_old_space();
    }));
    if (!pinned) return {};
    held_up_ = waited >= patience_;
    if (held_up_) return fail(ErrorCode::busy, "a reader holds on to an older snapshot");
    TRY(on_progress_(std::nullopt));
    std::this_thread::sleep_for(reader_poll);
  }
}

Status SpaceBudget::fit_to_disk() {
  const std::uint64_t largest =
      std::min(size_when_full_, TRY(storage_.file().size()) + TRY(storage_.file().room()));
  end_at_last_step_ = store_.end_bytes();
  disk_room_ = largest - std::min(largest, end_at_last_step_);
  step_bytes_ = step_within(std::min(spare_bytes_, disk_room_ + store_.usable_hole_bytes()));
  limit_ = std::min(limit_, end_at_last_step_ + (disk_room_ / 2));
  return {};
}

std::uint64_t SpaceBudget::work_done() const {
  const std::uint64_t dirty = storage_.tree_store().pool().write_back().dirty_pages();
  return store_.bytes_written() + storage_.log()->tail() + (dirty * buffer::page_size);
}

}  // namespace espalier::engine
