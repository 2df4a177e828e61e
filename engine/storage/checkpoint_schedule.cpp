#include "engine/storage/checkpoint_schedule.h"

#include "base/result.h"
#include "engine/storage/free_disk_space.h"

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

Demand demand_of(StorageManager& storage) {
  const wal::Lsn done = storage.checkpointed();  // First, so that it is not past the tail.
  return {storage.log()->tail() - done, storage.tree_store().pool().write_back().dirty_pages()};
}

/// False while a large transaction that was open at the last checkpoint still holds on to the log.
bool checkpoint_would_free_log(StorageManager& storage) {
  return !storage.log_is_mostly_pinned() ||
         storage.transactions().oldest_write() > storage.checkpointed();
}

bool has_logged_enough(StorageManager& storage, Demand demand) {
  const std::uint64_t limit =
      std::max<std::uint64_t>(storage.options().checkpoint_bytes, 2 * block_size);
  if (demand.log_bytes >= limit) return true;
  // Appends leave few pages to write. Their log stays short, and space that is reused syncs faster.
  return demand.log_bytes >=
             std::max(early_checkpoint_bytes, 8 * demand.dirty_pages * buffer::page_size) &&
         checkpoint_would_free_log(storage);
}

std::uint64_t log_bytes_to_keep(const StorageManager& storage, Demand demand) {
  return std::max(demand.log_bytes,
                  std::min(storage.options().checkpoint_bytes, early_checkpoint_bytes));
}

std::uint64_t slots_to_keep(Demand demand) {
  return std::max(demand.dirty_pages, early_checkpoint_bytes / buffer::page_slot_bytes);
}

bool log_has_surplus(StorageManager& storage, Demand demand) {
  return storage.log()->file_bytes() >
         2 * storage.log()->bytes_needed(log_bytes_to_keep(storage, demand));
}

bool data_file_has_surplus(StorageManager& storage, Demand demand) {
  // What the options ask to have ready is no surplus.
  const Options& options = storage.options();
  const std::uint64_t end = std::min(options.initial_bytes, storage.store().end_bytes());
  const std::uint64_t asked_for =
      (options.growth_bytes + options.initial_bytes - end) / buffer::page_slot_bytes;
  return storage.store().space().tail_slots() >
         asked_for +
             (2 * (storage.reserve().slots_needed(WriteIntent::add) + slots_to_keep(demand)));
}

Status checkpoint_and_give_back(StorageManager& storage, Demand demand) {
  TRY(storage.checkpoint());
  if (data_file_has_surplus(storage, demand)) TRY(storage.reserve().trim(slots_to_keep(demand)));
  if (!log_has_surplus(storage, demand)) return {};
  const Status shrunk = shrink_log(storage, log_bytes_to_keep(storage, demand));
  return !shrunk && shrunk.error().code() == ErrorCode::disk_full ? Status() : shrunk;
}

}  // namespace

bool CheckpointSchedule::is_due(bool idle) {
  due_to_quiet_ = false;
  if (storage_.log() == nullptr) return false;
  if (has_logged_enough(storage_, demand_of(storage_))) return true;
  if (!idle || !has_gone_quiet() || storage_.log()->records_end() == quiet_checkpoint_at_)
    return false;
  // Only a checkpoint shows how much of a large log is still needed.
  const bool log_is_large =
      storage_.log()->file_bytes() > 2 * (log_bytes_to_keep(storage_, {}) + quiet_log_bytes);
  due_to_quiet_ =
      (log_is_large && checkpoint_would_free_log(storage_)) || data_file_has_surplus(storage_, {});
  return due_to_quiet_;
}

Status CheckpointSchedule::checkpoint() {
  if (!due_to_quiet_) return checkpoint_and_give_back(storage_, demand_of(storage_));
  const wal::Lsn end = storage_.log()->records_end();
  TRY(checkpoint_and_give_back(storage_, {}));
  quiet_checkpoint_at_ = end;
  return {};
}

bool CheckpointSchedule::has_gone_quiet() {
  if (++idle_steps_ < quiet_steps) return false;
  idle_steps_ = 0;
  const wal::Lsn tail = storage_.log()->tail();
  return tail - std::exchange(idle_from_, tail) < quiet_log_bytes;
}

Status checkpoint_on_request(StorageManager& storage) {
  return storage.log() == nullptr ? Status() : checkpoint_and_give_back(storage, {});
}

}  // namespace espalier::engine
