#include "engine/storage/free_disk_space.h"

#include "base/result.h"

namespace espalier::engine {
namespace {

using buffer::BlockRange;
using buffer::page_slot_bytes;
using buffer::StoredPage;

/// A move has its own waste: padding, and the ends of the holes that it fills.
constexpr std::uint64_t least_gain_bytes = 3 * page_slot_bytes / 2;
constexpr std::uint64_t most_bytes_to_move = std::uint64_t{8} << 20;

/// Some neighbouring pages, and the bytes around them that moving them away would make usable.
struct PageRun {
  std::span<const StoredPage> pages;
  std::uint64_t live_bytes = 0;
  std::uint64_t wasted_bytes = 0;
};

/// The page slots between two neighbouring images.
std::uint64_t slots_between(const StoredPage& before, const StoredPage& after) {
  const std::uint64_t first = before.extent.blocks().end;
  return (std::max(first, after.extent.blocks().first) - first) / buffer::page_slot_blocks;
}

/// Of all runs of these pages, which are by offset, that fit into `free_slots` page slots. Those of
/// the slots that lie within the run are of no use for that.
PageRun most_wasteful_run(std::span<const StoredPage> pages, std::uint64_t free_slots) {
  const auto slots_after = [&](std::size_t i) { return slots_between(pages[i], pages[i + 1]); };
  const auto waste_after = [&](std::size_t i) {
    return pages[i + 1].extent.offset - pages[i].extent.end() - (slots_after(i) * page_slot_bytes);
  };
  PageRun best;
  PageRun run;
  std::uint64_t slots_within = 0;
  for (std::size_t first = 0, last = 0; last + 1 < pages.size(); ++last) {
    run.live_bytes += pages[last].extent.length;
    run.wasted_bytes += waste_after(last);
    slots_within += slots_after(last);
    for (; run.live_bytes > most_bytes_to_move ||
           divide_up(run.live_bytes, buffer::page_size) + slots_within > free_slots;
         ++first) {
      run.live_bytes -= pages[first].extent.length;
      run.wasted_bytes -= waste_after(first);
      slots_within -= slots_after(first);
    }
    run.pages = pages.subspan(first, last + 1 - first);
    if (run.wasted_bytes > best.wasted_bytes) best = run;
  }
  return best;
}

/// Moving pages would free nothing beside a reader, and would get in the way of a defragment.
Result<bool> may_move_pages(StorageManager& storage) {
  return storage.store().space().floor() == 0 && !TRY(has_readers(storage));
}

/// Moves pages from the front of `ids` into these blocks for as long as they fit, and returns the
/// rest.
Result<std::span<const PageId>> move_what_fits(StorageManager& storage, std::span<const PageId> ids,
                                               BlockRange into) {
  for (std::size_t count = ids.size(); count > 0 && !ids.empty();) {
    count = std::min(count, ids.size());
    const Result<bool> moved = storage.store().move(
        ids.first(count), into, storage.reserve().slots_needed(WriteIntent::undo));
    if (!moved && moved.error().code() != ErrorCode::disk_full)
      return std::unexpected(moved.error());
    if (moved.value_or(false)) {
      ids = ids.subspan(count);
    } else {
      count /= 2;
    }
  }
  return ids;
}

/// Moves the pages, from the first, out of the blocks that they span. Returns whether any moved.
Result<bool> move_away(StorageManager& storage, std::span<const StoredPage> pages) {
  const BlockRange span{pages.front().extent.blocks().first, pages.back().extent.blocks().end};
  storage.store().move_map(span);
  std::vector<PageId> ids(pages.size());
  std::ranges::transform(pages, ids.begin(), &StoredPage::id);
  const std::span<const PageId> rest = TRY(move_what_fits(storage, ids, {0, span.first}));
  return TRY(move_what_fits(storage, rest, {span.end, buffer::all_blocks.end})).size() < ids.size();
}

}  // namespace

Result<bool> has_readers(StorageManager& storage) {
  return buffer::is_pinned(storage.file(), {0, buffer::Extent::max_offset});
}

Status shrink_log(StorageManager& storage, std::uint64_t spare_bytes) {
  wal::Log& log = *storage.log();
  const auto is_being_replayed = [&] { return storage.log_is_being_replayed(); };
  const auto surplus = [&] {
    const std::uint64_t size = log.file_bytes();
    return size - std::min(size, log.bytes_needed(spare_bytes));
  };
  if (surplus() == 0 || TRY(is_being_replayed())) return {};
  TRY(log.shrink(spare_bytes, is_being_replayed));
  if (surplus() <= 2 * log.format().segment_bytes()) return {};
  // The tail of the log is near the end of the file, as it is straight after a peak.
  TRY(log.skip_to_free_slot());
  TRY(storage.checkpoint());
  return log.shrink(spare_bytes, is_being_replayed);
}

Status recycle_log(StorageManager& storage) {
  if (TRY(storage.log_is_being_replayed())) return {};
  wal::Log& log = *storage.log();
  log.pad_past_segment_start();
  const bool gains = log.has_slots_to_recycle(storage.transactions().oldest_write());
  return gains ? storage.checkpoint() : Status();
}

Result<bool> merge_holes(StorageManager& storage, double least_yield) {
  if (!TRY(may_move_pages(storage))) return false;
  buffer::PageStore& store = storage.store();
  const std::uint64_t free = store.space().free_slots();
  const std::uint64_t spare =
      free - std::min(free, storage.reserve().slots_needed(WriteIntent::undo));
  const std::vector<StoredPage> pages = store.pages_within(buffer::all_blocks);
  const PageRun run = most_wasteful_run(pages, spare);
  if (run.pages.empty() || run.wasted_bytes < least_gain_bytes ||
      static_cast<double>(run.wasted_bytes) < least_yield * static_cast<double>(run.live_bytes)) {
    return false;
  }
  bool moved = false;
  TRY(storage.while_store_idle([&]() -> Status {
    moved = TRY(move_away(storage, run.pages));
    return {};
  }));
  if (moved) TRY(storage.checkpoint());
  return moved;
}

Result<bool> vacate_end_of_file(StorageManager& storage) {
  buffer::PageStore& store = storage.store();
  if (store.usable_hole_bytes() < 4 * page_slot_bytes || !TRY(may_move_pages(storage)))
    return false;
  const std::uint64_t end = store.end_bytes();
  const std::uint64_t first = (end - std::min(end, most_bytes_to_move)) / block_size;
  const Status moved = storage.move_down({first, buffer::all_blocks.end});
  if (!moved && moved.error().code() != ErrorCode::disk_full) return std::unexpected(moved.error());
  return store.end_bytes() < end;
}

}  // namespace espalier::engine
