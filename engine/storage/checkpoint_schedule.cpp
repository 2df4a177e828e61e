#include "engine/storage/checkpoint_schedule.h"

#include "base/result.h"
#include "engine/storage/space_recovery.h"

namespace espalier::engine {
namespace {

constexpr std::uint64_t early_checkpoint_bytes = std::uint64_t{16} << 20;
/// Quiet means that less than this much was logged during so many idle steps.
constexpr std::uint64_t quiet_log_bytes = std::uint64_t{1} << 20;
constexpr int quiet_steps = 30;

/// What the work since the last checkpoint has needed.
struct Demand {
  std::uint64_t log_bytes = 0;
  std::uint64_t dirty_pages = 0;
};

Demand demand_of(Volume& volume) {
  const wal::Lsn done = volume.checkpointed();  // First, so that it is not past the tail.
  return {volume.log()->tail() - done, volume.forest().pool().write_back().dirty_pages()};
}

/// False while a large transaction that was open at the last checkpoint still holds on to the log.
bool checkpoint_would_free_log(Volume& volume) {
  return !volume.log_is_mostly_pinned() ||
         volume.transactions().oldest_write() > volume.checkpointed();
}

bool has_logged_enough(Volume& volume, Demand demand) {
  const std::uint64_t limit =
      std::max<std::uint64_t>(volume.options().checkpoint_bytes, 2 * block_size);
  if (demand.log_bytes >= limit) return true;
  // Appends leave few pages to write. Their log stays short, and space that is reused syncs faster.
  return demand.log_bytes >=
             std::max(early_checkpoint_bytes, 8 * demand.dirty_pages * buffer::page_size) &&
         checkpoint_would_free_log(volume);
}

std::uint64_t log_bytes_to_keep(const Volume& volume, Demand demand) {
  return std::max(demand.log_bytes,
                  std::min(volume.options().checkpoint_bytes, early_checkpoint_bytes));
}

std::uint64_t slots_to_keep(Demand demand) {
  return std::max(demand.dirty_pages, early_checkpoint_bytes / buffer::page_slot_bytes);
}

bool log_has_surplus(Volume& volume, Demand demand) {
  return volume.log()->file_bytes() >
         2 * volume.log()->bytes_needed(log_bytes_to_keep(volume, demand));
}

bool data_file_has_surplus(Volume& volume, Demand demand) {
  // What the options ask to have ready is no surplus.
  const Options& options = volume.options();
  const std::uint64_t end = std::min(options.initial_bytes, volume.store().end_bytes());
  const std::uint64_t asked_for =
      (options.growth_bytes + options.initial_bytes - end) / buffer::page_slot_bytes;
  return volume.store().space().tail_slots() >
         asked_for +
             (2 * (volume.reserve().slots_needed(WriteIntent::add) + slots_to_keep(demand)));
}

Status checkpoint_and_give_back(Volume& volume, Demand demand) {
  TRY(volume.checkpoint());
  if (data_file_has_surplus(volume, demand)) TRY(volume.reserve().trim(slots_to_keep(demand)));
  if (!log_has_surplus(volume, demand)) return {};
  const Status shrunk = shrink_log(volume, log_bytes_to_keep(volume, demand));
  return !shrunk && shrunk.error().code() == ErrorCode::disk_full ? Status() : shrunk;
}

}  // namespace

bool CheckpointSchedule::is_due(bool idle) {
  due_to_quiet_ = false;
  if (volume_.log() == nullptr) return false;
  if (has_logged_enough(volume_, demand_of(volume_))) return true;
  if (!idle || !has_gone_quiet() || volume_.log()->records_end() == quiet_checkpoint_at_)
    return false;
  // Only a checkpoint shows how much of a large log is still needed.
  const bool log_is_large =
      volume_.log()->file_bytes() > 2 * (log_bytes_to_keep(volume_, {}) + quiet_log_bytes);
  due_to_quiet_ =
      (log_is_large && checkpoint_would_free_log(volume_)) || data_file_has_surplus(volume_, {});
  return due_to_quiet_;
}

Status CheckpointSchedule::checkpoint() {
  if (!due_to_quiet_) return checkpoint_and_give_back(volume_, demand_of(volume_));
  const wal::Lsn end = volume_.log()->records_end();
  TRY(checkpoint_and_give_back(volume_, {}));
  quiet_checkpoint_at_ = end;
  return {};
}

bool CheckpointSchedule::has_gone_quiet() {
  if (++idle_steps_ < quiet_steps) return false;
  idle_steps_ = 0;
  const wal::Lsn tail = volume_.log()->tail();
  return tail - std::exchange(idle_from_, tail) < quiet_log_bytes;
}

Status checkpoint_on_request(Volume& volume) {
  return volume.log() == nullptr ? Status() : checkpoint_and_give_back(volume, {});
}

}  // namespace espalier::engine
