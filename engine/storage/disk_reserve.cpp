#include "engine/storage/disk_reserve.h"

#include "base/result.h"
#include "engine/storage/free_disk_space.h"
#include "engine/storage/storage_manager.h"

namespace espalier::engine {
namespace {

using buffer::page_slot_bytes;

/// The reserve is a quarter of the database up to this size, and then a twelfth up to the next.
constexpr std::uint64_t usual_reserve_bytes = std::uint64_t{1} << 20;
constexpr std::uint64_t most_reserve_bytes = std::uint64_t{64} << 20;
/// About the least that the log of a new opening takes.
constexpr std::uint64_t new_log_bytes = std::uint64_t{3} << 19;
/// A change is admitted before it makes any page dirty: a leaf, and a split's few pages beside it.
constexpr std::uint64_t slots_for_one_change = 5;
/// Admission claims nothing, so every writer may be between its admission and its change at once.
/// The fixed margins cover a few such writers. More get a margin each, up to a number of threads
/// that no program is likely to have.
constexpr std::size_t writers_within_margins = 4;
constexpr std::size_t most_extra_writers = 1024;
constexpr std::uint64_t log_bytes_per_writer = 32 << 10;
/// What the data file lends to the log at a time. Another program may take it on the way.
constexpr std::uint64_t slots_per_loan = 32;
// Generous sizes of what a checkpoint saves besides pages.
constexpr std::uint64_t map_bytes_per_page = 24;
constexpr std::uint64_t summary_bytes_per_page =
    buffer::SavedSummaries::max_bytes_per_page +
    (buffer::SavedSummaries::max_bytes_per_part / buffer::pages_per_part);
constexpr std::uint64_t bytes_per_ref_count_delta = 16;
/// Each round of merging holes writes a checkpoint, and a call must end promptly.
constexpr int most_merge_rounds = 32;

bool is_disk_full(const Status& status) {
  return !status && status.error().code() == ErrorCode::disk_full;
}

/// For a means of making room, which may itself find too little.
Status unless_disk_full(Status status) {
  return is_disk_full(status) ? Status() : std::move(status);
}

}  // namespace

DiskReserve::DiskReserve(StorageManager& storage, bool keeps_reserve)
    : storage_(storage), keeps_reserve_(keeps_reserve) {
  measure();
}

void DiskReserve::measure() {
  const std::uint64_t used = storage_.store().space().used_bytes();
  const std::uint64_t bytes =
      std::max(std::min(used / 4, usual_reserve_bytes), std::min(used / 12, most_reserve_bytes));
  reserve_slots_ = keeps_reserve_ ? divide_up(bytes, page_slot_bytes) : 0;
  const bool has_summaries = storage_.store().format() >= buffer::format_with_summaries;
  const std::uint64_t bytes_per_page =
      map_bytes_per_page + (has_summaries ? summary_bytes_per_page : 0);
  overhead_slots_ = 1 + divide_up((storage_.store().id_limit() * bytes_per_page) +
                                      (storage_.tree_store().ref_count_deltas().exact_size() *
                                       bytes_per_ref_count_delta),
                                  page_slot_bytes);
}

std::uint64_t DiskReserve::extra_writers() const {
  const std::size_t writers = storage_.transactions().writer_count();
  return std::min(writers - std::min(writers, writers_within_margins), most_extra_writers);
}

std::uint64_t DiskReserve::slots_needed(WriteIntent intent) const {
  btree::TreeStore& tree_store = storage_.tree_store();
  std::uint64_t slots = tree_store.pool().write_back().unwritten_pages() +
                        overhead_slots_.load(std::memory_order_relaxed);
  if (intent == WriteIntent::undo) return slots;
  slots += tree_store.bytes_to_restore() / buffer::page_size;
  const std::uint64_t reserve = reserve_slots_.load(std::memory_order_relaxed);
  if (intent == WriteIntent::drop) return slots + 1;  // It changes a page at a time.
  return slots + slots_for_one_change + extra_writers() +
         (intent == WriteIntent::add ? reserve : divide_up(reserve, 2));
}

wal::Log* DiskReserve::log_to_check(WriteIntent intent) const {
  return intent == WriteIntent::undo ? nullptr : storage_.log();  // It has the undo reserve.
}

bool DiskReserve::covers(WriteIntent intent) const {
  const wal::Log* log = log_to_check(intent);
  buffer::PageStore& store = storage_.store();
  return slots_needed(intent) <= store.space().free_slots() && store.held_pages() == 0 &&
         (log == nullptr || log->has_room(extra_writers() * log_bytes_per_writer)) &&
         (intent != WriteIntent::add || !is_short());
}

bool DiskReserve::has_ample_room() const {
  // Adding keeps the whole reserve set aside, except between two admissions.
  const std::uint64_t leeway = slots_for_one_change + (reserve_slots_ / 8);
  return keeps_reserve_ && !is_tight() && !is_short() &&
         slots_needed(WriteIntent::add) <= storage_.store().space().free_slots() + leeway;
}

Status DiskReserve::refill(WriteIntent intent) {
  latch_audit::about_to_wait();
  if (intent == WriteIntent::undo) {
    refill_for_undo();
    return {};
  }
  const std::scoped_lock lock(mutex_);
  measure();
  const bool adding = intent == WriteIntent::add;
  if (!(adding && is_short()) && TRY(acquire(intent, 0)) == Shortage::none) {
    is_tight_ = TRY(is_nearly_full());
    return {};
  }
  is_tight_ = true;

  // Without slack, a writer at the very limit would pay for a checkpoint with each change.
  // Erasing is never refused for lack of slack alone.
  const std::uint64_t slack_bytes = intent == WriteIntent::drop ? 0 : reserve_bytes() / 4;
  if (TRY(make_room(intent, slack_bytes)) != Shortage::none &&
      (intent != WriteIntent::erase || TRY(make_room(intent, 0)) != Shortage::none)) {
    is_short_ = true;
    return refusal(intent);
  }
  if (adding) is_short_ = false;
  return {};
}

std::uint64_t DiskReserve::reserve_bytes() const { return reserve_slots_ * page_slot_bytes; }

Result<bool> DiskReserve::is_nearly_full() const {
  return is_short() || TRY(storage_.file().room()) < 2 * (new_log_bytes + reserve_bytes());
}

Status DiskReserve::prepare() {
  const std::scoped_lock lock(mutex_);
  measure();
  is_tight_ = TRY(acquire(WriteIntent::add, 0)) != Shortage::none || TRY(is_nearly_full());
  return {};
}

void DiskReserve::refill_for_undo() {
  if (undo_steps_to_skip_.fetch_sub(1) > 0) return;
  const std::scoped_lock lock(mutex_);
  measure();
  const bool covered = make_room(WriteIntent::undo, 0) == Shortage::none;
  constexpr std::int64_t longest_back_off = 1 << 16;
  undo_back_off_ = covered ? 0 : std::min((2 * undo_back_off_) + 16, longest_back_off);
  undo_steps_to_skip_ = undo_back_off_;
}

Result<DiskReserve::Shortage> DiskReserve::acquire(WriteIntent intent, std::uint64_t slack_bytes) {
  const auto lacks = [this](const Status& status) -> Result<bool> {
    TRY(unless_disk_full(status));
    if (!status) last_cause_ = status.error();
    return !status;
  };
  buffer::PageStore& store = storage_.store();
  if (store.held_pages() > 0 &&
      TRY(lacks(storage_.tree_store().pool().write_back().write_some()))) {
    return Shortage::data;
  }
  if (TRY(lacks(store.space().reserve(slots_needed(intent) + (slack_bytes / page_slot_bytes))))) {
    return Shortage::data;
  }
  // The map's root is one image, which may be larger than any hole.
  std::ignore = store.space().reserve_tail(overhead_slots_);
  wal::Log* log = log_to_check(intent);
  return log != nullptr && TRY(lacks(log->make_room(log_spare_bytes(intent, slack_bytes))))
             ? Shortage::log
             : Shortage::none;
}

std::uint64_t DiskReserve::log_spare_bytes(WriteIntent intent, std::uint64_t slack_bytes) const {
  return (extra_writers() * log_bytes_per_writer) + (intent == WriteIntent::add ? slack_bytes : 0);
}

Result<DiskReserve::Shortage> DiskReserve::make_room(WriteIntent intent,
                                                     std::uint64_t slack_bytes) {
  TRY(storage_.health());
  Shortage shortage = TRY(acquire(intent, slack_bytes));
  const auto after = [&](Status step) -> Status {
    TRY(unless_disk_full(std::move(step)));
    shortage = TRY(acquire(intent, slack_bytes));
    return {};
  };
  if (shortage == Shortage::none) return shortage;
  // A reader that pinned old pages may have gone.
  TRY(after(storage_.while_store_idle([this] { return storage_.store().release_old_space(); })));
  if (shortage != Shortage::none && (storage_.log() == nullptr || storage_.has_changed())) {
    TRY(after(storage_.checkpoint()));
  }
  if (shortage == Shortage::none || storage_.log() == nullptr) return shortage;
  TRY(after(recycle_log(storage_)));

  const wal::Lsn now = storage_.log()->records_end();
  if (intent == WriteIntent::add && now == exhausted_at_) return shortage;
  shortage = TRY(rebalance(shortage, intent, slack_bytes));
  // To go on adding is worth less copying than to get out of a full disk.
  const double least_yield = intent == WriteIntent::add ? 1.0 / 4 : 1.0 / 128;
  for (int round = 0; shortage != Shortage::none && round < most_merge_rounds; ++round) {
    const Result<bool> gained = shortage == Shortage::log && TRY(vacate_end_of_file(storage_))
                                    ? Result<bool>(true)
                                    : merge_holes(storage_, least_yield);
    TRY(after(gained ? Status() : std::unexpected(gained.error())));
    if (shortage == Shortage::log) shortage = TRY(rebalance(shortage, intent, slack_bytes));
    if (gained.value_or(false)) continue;
    if (intent == WriteIntent::add && !TRY(has_readers(storage_))) exhausted_at_ = now;
    break;
  }
  return shortage;
}

Result<DiskReserve::Shortage> DiskReserve::rebalance(Shortage shortage, WriteIntent intent,
                                                     std::uint64_t slack_bytes) {
  if (shortage == Shortage::data) {
    TRY(unless_disk_full(shrink_log(storage_, log_spare_bytes(intent, slack_bytes))));
    shortage = TRY(acquire(intent, slack_bytes));
  }
  // An erase lends less than it could, so that the next one is admitted even if the loan is lost.
  const std::uint64_t margin = intent == WriteIntent::erase ? reserve_bytes() / 8 : slack_bytes;
  const std::uint64_t keep = slots_needed(intent) + (margin / page_slot_bytes);
  if (shortage != Shortage::log) return shortage;
  // Only the log is asked in between, or the data file would take each loan back.
  while (TRY(lend_to_log(keep)) &&
         is_disk_full(storage_.log()->make_room(log_spare_bytes(intent, slack_bytes)))) {
  }
  return acquire(intent, slack_bytes);
}

Result<bool> DiskReserve::lend_to_log(std::uint64_t slots_to_keep) {
  // Until the first trim, the file may hold more space than we know of, from before a crash.
  const bool is_first = !has_trimmed_;
  if (is_first) claim_tail(tail_needed_for(slots_needed(WriteIntent::add)));
  const std::uint64_t tail = storage_.store().space().tail_slots();
  const std::uint64_t needed = tail_needed_for(slots_to_keep);
  if (tail <= needed && !is_first) return false;
  const std::uint64_t loan =
      std::max(slots_per_loan, tail - std::min(tail, 2 * slots_needed(WriteIntent::add)));
  TRY(cut_tail_to(std::max(needed, tail - std::min(tail, loan)), true));
  return storage_.store().space().tail_slots() < tail || is_first;
}

Result<bool> DiskReserve::release_room_for_new_log() {
  const std::scoped_lock lock(mutex_);
  measure();
  return lend_to_log(slots_needed(WriteIntent::drop));
}

void DiskReserve::claim_tail(std::uint64_t slots) {
  while (slots > 0 && is_disk_full(storage_.store().space().reserve_tail(slots)))
    slots = slots * 7 / 8;
}

std::uint64_t DiskReserve::tail_needed_for(std::uint64_t slots) const {
  const buffer::ExtentFile& space = storage_.store().space();
  const std::uint64_t free = space.free_slots();
  const std::uint64_t in_holes = free - std::min(free, space.tail_slots());
  return std::max(overhead_slots_.load(), slots - std::min(slots, in_holes));
}

Status DiskReserve::cut_tail_to(std::uint64_t slots, bool disk_is_tight) {
  return storage_.while_store_idle([&]() -> Status {
    TRY(storage_.health());
    // Space that is set aside out of sight can only be given up whole, and asked for again. On a
    // nearly full disk another program could take it in between, so there it stays in the file.
    if (disk_is_tight) claim_tail(slots);
    TRY(storage_.store().space().trim(disk_is_tight ? slots : 0));
    has_trimmed_ = true;
    if (!disk_is_tight) claim_tail(slots);
    return {};
  });
}

Status DiskReserve::trim(std::uint64_t spare_slots) {
  const std::scoped_lock lock(mutex_);
  measure();
  exhausted_at_ = 0;
  return cut_tail_to(tail_needed_for(slots_needed(WriteIntent::add) + spare_slots),
                     TRY(is_nearly_full()));
}

Status DiskReserve::trim_for_closing() {
  const std::scoped_lock lock(mutex_);
  measure();
  buffer::ExtentFile& space = storage_.store().space();
  const std::uint64_t slots = slots_needed(WriteIntent::add) + (new_log_bytes / page_slot_bytes);
  // A quota shows only when it is met, so after a refusal the disk is asked whether it has room
  // now.
  if (is_short() && space.reserve_tail(2 * slots)) is_short_ = false;
  const bool keeps =
      keeps_reserve_ && space.used_bytes() >= usual_reserve_bytes && TRY(is_nearly_full());
  return cut_tail_to(keeps ? slots : 0, keeps);
}

std::unexpected<Error> DiskReserve::refusal(WriteIntent intent) const {
  std::string_view advice = "make room on the disk";
  if (intent == WriteIntent::add) advice = "make room on the disk, or erase, truncate or drop data";
  if (intent == WriteIntent::erase) {
    advice = "make room on the disk, erase less in one transaction, or truncate or drop data";
  }
  const bool pinned = has_readers(storage_).value_or(false);
  return fail(ErrorCode::disk_full, "{}; {}{}", last_cause_->message(), advice,
              pinned ? " (space that open readers still see cannot be reused)" : "");
}

}  // namespace espalier::engine
