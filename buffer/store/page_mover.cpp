#include "buffer/store/page_mover.h"

#include <algorithm>

#include "base/result.h"
#include "buffer/store/image_reader.h"

namespace espalier::buffer {
namespace {

constexpr std::size_t pages_per_move = 128;

Result<std::vector<std::string>> read_images(File& file, std::span<const StoredPage> pages) {
  std::vector<Extent> extents(pages.size());
  std::ranges::transform(pages, extents.begin(), &StoredPage::extent);
  BlockBuffer buffer;
  const std::vector<std::string_view> views = TRY(read_extents(file, extents, buffer));
  return std::vector<std::string>(views.begin(), views.end());
}

}  // namespace

std::vector<StoredPage> PageMover::pages_within(BlockRange blocks) const {
  std::vector<StoredPage> pages;
  std::unique_lock lock(state_.mutex);
  for (PageId id = 1; id < state_.map.id_limit(); ++id) {
    const Extent extent = state_.map.extent(id);
    if (!extent.empty() && extent.blocks().overlaps(blocks)) pages.push_back({id, extent});
  }
  lock.unlock();
  std::ranges::sort(pages, {}, [](const StoredPage& page) { return page.extent.offset; });
  return pages;
}

Result<bool> PageMover::move(std::span<const PageId> ids, BlockRange within,
                             std::uint64_t slots_to_keep) {
  TRY(state_.failure.status());
  std::vector<StoredPage> pages;
  std::vector<std::uint32_t> incarnations;
  std::unique_lock lock(state_.mutex);
  for (const PageId id : ids) {
    if (state_.map.extent(id).empty()) continue;
    pages.push_back({id, state_.map.extent(id)});
    incarnations.push_back(state_.map.incarnation(id));
  }
  lock.unlock();
  std::vector<Extent> moved =
      TRY(state_.extents->write(TRY(read_images(state_.file, pages)), within, slots_to_keep));

  lock.lock();
  ++state_.moves;
  for (std::size_t i = 0; i < moved.size(); ++i) {
    // The copy was not verified. It keeps the checksum of the original, so that a damaged page is
    // still found to be damaged when it is read.
    moved[i].checksum = pages[i].extent.checksum;
    moved[i].zstd_dictionary = pages[i].extent.zstd_dictionary;
    moved[i].is_quick = pages[i].extent.is_quick;
    const PageId id = pages[i].id;
    state_.retire(state_.map.install(id, incarnations[i], ImageRole::current,
                                     {moved[i], state_.map.summary(id)}));
  }
  return moved.size() == pages.size();
}

Result<bool> PageMover::move_down(std::span<const StoredPage> pages, std::uint64_t slots_to_keep) {
  std::vector<PageId> ids(pages.size());
  std::ranges::transform(pages, ids.begin(), &StoredPage::id);
  // A batch moves as a whole or not at all, so it is halved whenever the holes cannot take it.
  for (std::size_t count = pages_per_move; count > 0 && !ids.empty();) {
    count = std::min(count, ids.size());
    const BlockRange below{0, pages[ids.size() - count].extent.blocks().first};
    if (TRY(move(std::span(ids).last(count), below, slots_to_keep))) {
      ids.resize(ids.size() - count);
    } else {
      count /= 2;
    }
  }
  return ids.empty();
}

Status PageMover::copy_from(File& source, std::span<const StoredPage> pages,
                            std::span<const SharedSummaries> summaries) {
  std::vector<Extent> copies = TRY(state_.extents->write(TRY(read_images(source, pages))));
  const std::scoped_lock lock(state_.mutex);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const auto& [id, original] = pages[i];
    if (copies[i].checksum != original.checksum) {
      return damaged_image(fmt::format("page {}", id), original, "its checksum does not match");
    }
    copies[i].zstd_dictionary = original.zstd_dictionary;
    copies[i].is_quick = original.is_quick;
    state_.map.allocate(id);
    state_.retire(state_.map.install(id, state_.map.incarnation(id), ImageRole::current,
                                     {copies[i], {summaries[i]}}));
  }
  return {};
}

bool PageMover::worth_compacting(std::uint64_t bytes_written) const {
  constexpr std::uint64_t least_gain = 8 * block_size;
  constexpr std::uint64_t negligible_work = std::uint64_t{1} << 20;
  const std::uint64_t holes = state_.extents->hole_bytes();
  const std::uint64_t to_move = std::min(holes, state_.extents->used_bytes());
  return holes >= std::max(least_gain, bytes_written / 256) &&
         to_move <= std::max(negligible_work, 2 * bytes_written);
}

}  // namespace espalier::buffer
