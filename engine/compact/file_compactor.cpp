#include "engine/compact/file_compactor.h"

#include <algorithm>

#include "base/at_exit.h"
#include "base/result.h"

namespace espalier::engine {
namespace {

using buffer::all_blocks;
using buffer::BlockRange;
using buffer::Extent;

constexpr std::uint64_t least_window_bytes = SpaceBudget::least_step_bytes;
/// A compromise: other page writes wait during a move, but every move ends with a padded block.
constexpr std::uint64_t bytes_per_move = std::uint64_t{2} << 20;
/// Windows narrower than this produce more padding than the tolerance for gaps, so skip_placed()
/// does not count padding as a gap then.
constexpr std::uint64_t wide_window_bytes = std::uint64_t{512} << 10;

std::uint64_t blocks_for(std::uint64_t bytes) { return divide_up(bytes, block_size); }

/// Returns a guard that removes the floor, so that writes may go anywhere again even after an
/// error.
auto lift_floor_at_exit(StorageManager& storage) {
  return AtExit([&storage] {
    std::ignore = storage.while_store_idle([&] {
      storage.store().set_floor(0);
      return Status();
    });
  });
}

}  // namespace

Status FileCompactor::shrink() {
  const auto lifter = lift_floor_at_exit(storage_);
  frontier_ = buffer::header_blocks;
  TRY(slide(false));
  TRY(cut_file());
  budget_.concede_growth();
  return {};
}

std::vector<PageId> FileCompactor::with_the_rest(std::span<const PageId> first) const {
  std::vector<PageId> pages(first.begin(), first.end());
  std::vector<PageId> sorted = pages;
  std::ranges::sort(sorted);
  for (const PageId id : pages_within(all_blocks)) {
    if (!std::ranges::binary_search(sorted, id)) pages.push_back(id);
  }
  return pages;
}

Status FileCompactor::arrange(std::span<const PageId> order) {
  const auto lifter = lift_floor_at_exit(storage_);
  TRY(budget_.checkpoint_step());
  // Placing the other pages in the same pass leaves no padding between the two kinds.
  const std::vector<PageId> all = order.empty() ? std::vector<PageId>() : with_the_rest(order);
  order = all;
  const auto total = static_cast<double>(order.size());
  frontier_ = buffer::header_blocks;
  for (skip_placed(order); !order.empty();) {
    TRY(on_progress_(1 - (static_cast<double>(order.size()) / total)));
    TRY(advance(order));
    if (order.empty() || !budget_.is_exceeded()) continue;
    const std::uint64_t frontier = frontier_;
    TRY(slide(false));
    TRY(budget_.checkpoint_step());
    budget_.concede_growth();
    frontier_ = frontier;
  }
  TRY(slide(total == 0));
  TRY(slide(false));  // A second pass takes the pages that others wrote during the first.
  return cut_file();
}

Status FileCompactor::slide(bool watched) {
  const std::vector<PageId> pages = pages_within({frontier_, all_blocks.end});
  std::span order(pages);
  for (skip_placed(order); !order.empty();) {
    const double done = 1 - (static_cast<double>(order.size()) / static_cast<double>(pages.size()));
    TRY(on_progress_(watched ? std::optional(done) : std::nullopt));
    TRY(advance(order));
  }
  return {};
}

void FileCompactor::skip_placed(std::span<const PageId>& order) {
  // Small gaps do not justify moving everything after them, unless the file has grown.
  const bool has_grown = budget_.file_has_grown();
  const bool counts_padding = budget_.step_bytes() >= wide_window_bytes;
  const std::uint64_t start = frontier_ * block_size;
  const std::span<const PageId> all = order;
  std::uint64_t end = start;
  std::uint64_t gaps = 0;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Extent extent = store_.extent(all[i]);
    if (!extent.empty()) {
      if (extent.offset < end) return;
      const bool is_padding = extent.offset == blocks_for(end) * block_size;
      if (!is_padding || counts_padding) gaps += extent.offset - end;
      end = extent.end();
    }
    const std::uint64_t span = end - start;
    // The whole list gets a larger tolerance than a prefix, so that a second run accepts the layout
    // that the first one left.
    const std::uint64_t allowed = i + 1 < all.size() ? span / 200 : (2 * block_size) + (span / 100);
    // The pages after a prefix would start a new block, and so leave the rest of its last one
    // empty.
    const std::uint64_t lost =
        gaps + (i + 1 < all.size() && counts_padding ? (blocks_for(end) * block_size) - end : 0);
    if (has_grown ? span < bytes_per_move || gaps > span / 1000 : lost > allowed) continue;
    order = all.subspan(i + 1);
    frontier_ = blocks_for(end);
  }
}

Status FileCompactor::advance(std::span<const PageId>& order) {
  const auto [pages, bytes] = share_within(order, budget_.step_bytes());
  // The last window takes the page map too, so that it need not start a block of its own.
  const std::uint64_t map_bytes =
      pages < order.size() ? 0 : std::min(store_.map_bytes() + block_size, budget_.step_bytes());
  // Leave room for padding, and for the first page even if it is rewritten larger meanwhile.
  const std::uint64_t blocks =
      blocks_for(std::max(bytes + map_bytes, least_window_bytes)) + (bytes / bytes_per_move);
  const BlockRange window{frontier_, frontier_ + blocks};
  const std::size_t pages_left = order.size();
  Status status = clear(window);
  if (status) status = fill(window, order);
  if (order.size() < pages_left) blocked_steps_ = 0;
  if (status && order.size() == pages_left) status = note_fruitless_step(window);
  if (status && order.empty()) status = move_map_above(frontier_ - 1);
  if (status || status.error().code() != ErrorCode::disk_full) return status;
  TRY(budget_.note_full_disk());
  // Succeed if the step has shrunk, so that the caller retries with a narrower window.
  return budget_.step_bytes() < bytes ? Status() : status;
}

Status FileCompactor::note_fruitless_step(BlockRange window) {
  // Each try writes a checkpoint, which may free the room that the one before it lacked.
  constexpr int most_blocked_steps = 3;
  return storage_.while_store_idle([&]() -> Status {
    const auto in_window = [&](const Extent& chunk) { return chunk.blocks().overlaps(window); };
    if (std::ranges::none_of(store_.zstd_dictionaries().extents(), in_window)) return {};
    if (++blocked_steps_ < most_blocked_steps) return {};
    return fail(ErrorCode::disk_full,
                "the disk has no room to move a zstd dictionary out of the way");
  });
}

Status FileCompactor::clear(BlockRange window) {
  std::vector<PageId> in_the_way;
  TRY(storage_.while_store_idle([&] {
    store_.set_floor(window.end);
    store_.move_map(window);
    in_the_way = pages_within(window);
    return Status();
  }));
  budget_.note_move();
  for (std::span<const PageId> rest(in_the_way); !rest.empty();) {
    TRY(on_progress_(std::nullopt));
    const std::size_t count = share_within(rest, bytes_per_move).pages;
    TRY(storage_.while_store_idle([&]() -> Status {
      TRY(store_.move(rest.first(count), {window.end, all_blocks.end}, slots_to_keep()));
      return {};
    }));
    rest = rest.subspan(count);
  }
  return budget_.checkpoint_step();
}

Status FileCompactor::fill(BlockRange window, std::span<const PageId>& order) {
  budget_.note_move();
  for (bool full = false; !full && !order.empty();) {
    TRY(on_progress_(std::nullopt));
    TRY(storage_.while_store_idle([&]() -> Status {
      const std::uint64_t room = (window.end - frontier_) * block_size;
      const Share share = block_aligned_share_within(order, std::min(room, bytes_per_move));
      full = room <= bytes_per_move;
      if (TRY(store_.move(order.first(share.pages), {frontier_, window.end}, slots_to_keep()))) {
        frontier_ += blocks_for(share.bytes);
        order = order.subspan(share.pages);
      } else {  // A reader that was just opening kept some of the window from being freed.
        full = true;
      }
      return {};
    }));
  }
  return {};
}

Status FileCompactor::cut_file() {
  TRY(budget_.checkpoint_step());
  const std::vector<buffer::BlockUse> uses = TRY(store_.space_use());
  const std::uint64_t end = std::min(store_.end_bytes() / block_size, uses.size());
  const auto tail = std::span(uses).first(end).subspan(std::min(frontier_, end));
  if (std::ranges::find(tail, buffer::BlockUse::free) != tail.end()) {
    // The page map is what remains past the gap. It cannot overwrite its own last copy, so it is
    // written higher up first and then moved down.
    TRY(move_map_above(end + blocks_for(least_window_bytes)));
    TRY(move_map_above(0));
  }
  return storage_.reserve().trim();
}

Status FileCompactor::move_map_above(std::uint64_t floor) {
  TRY(storage_.while_store_idle([&] {
    store_.set_floor(floor);
    store_.move_map({frontier_, all_blocks.end});
    return Status();
  }));
  budget_.note_move();
  return budget_.checkpoint_step();
}

FileCompactor::Share FileCompactor::share_within(std::span<const PageId> pages,
                                                 std::uint64_t bytes) const {
  Share share;
  for (const PageId id : pages) {
    const std::uint32_t length = store_.extent(id).length;
    if (share.bytes + length > bytes) break;
    share = {share.pages + 1, share.bytes + length};
  }
  return share;
}

FileCompactor::Share FileCompactor::block_aligned_share_within(std::span<const PageId> pages,
                                                               std::uint64_t bytes) const {
  const auto padding = [](Share share) {
    return (blocks_for(share.bytes) * block_size) - share.bytes;
  };
  const Share most = share_within(pages, bytes);
  if (most.pages == pages.size()) return most;
  Share best = most;
  for (Share share = most; share.pages > 1;) {
    share.bytes -= std::min<std::uint64_t>(share.bytes, store_.extent(pages[--share.pages]).length);
    if (4 * share.bytes < 3 * most.bytes) break;
    if (padding(share) < padding(best)) best = share;
  }
  return best;
}

std::vector<PageId> FileCompactor::pages_within(BlockRange blocks) const {
  const std::vector<buffer::StoredPage> pages = store_.pages_within(blocks);
  std::vector<PageId> ids(pages.size());
  std::ranges::transform(pages, ids.begin(), &buffer::StoredPage::id);
  return ids;
}

}  // namespace espalier::engine
