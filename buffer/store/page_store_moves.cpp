// Moving images, within the file and from another, without opening them.
#include "base/checksum.h"
#include "base/result.h"
#include "buffer/store/page_store.h"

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

std::vector<StoredPage> PageStore::pages_within(BlockRange blocks) const {
  std::vector<StoredPage> pages;
  std::unique_lock lock(mutex_);
  for (PageId id = 1; id < map_.id_limit(); ++id) {
    const Extent extent = map_.extent(id);
    if (!extent.empty() && extent.blocks().overlaps(blocks)) pages.push_back({id, extent});
  }
  lock.unlock();
  std::ranges::sort(pages, {}, [](const StoredPage& page) { return page.extent.offset; });
  return pages;
}

Result<bool> PageStore::move(std::span<const PageId> ids, BlockRange within,
                             std::uint64_t slots_to_keep) {
  TRY(failure_.status());
  std::vector<StoredPage> pages;
  std::vector<std::uint32_t> incarnations;
  std::unique_lock lock(mutex_);
  for (const PageId id : ids) {
    if (map_.extent(id).empty()) continue;
    pages.push_back({id, map_.extent(id)});
    incarnations.push_back(map_.incarnation(id));
  }
  lock.unlock();
  std::vector<Extent> moved =
      TRY(extents_->write(TRY(read_images(file_, pages)), within, slots_to_keep));

  lock.lock();
  ++moves_;
  for (std::size_t i = 0; i < moved.size(); ++i) {
    moved[i].checksum = pages[i].extent.checksum;  // A damaged page must not pass for sound.
    retire(map_.install(pages[i].id, incarnations[i], ImageRole::current, moved[i]));
  }
  return moved.size() == pages.size();
}

void PageStore::move_map(BlockRange from) {
  const std::scoped_lock lock(mutex_);
  for (std::uint32_t part = 0; part < parts_.size(); ++part) {
    if (parts_[part].extent.blocks().overlaps(from)) map_.touch_part(part);
  }
}

Status PageStore::copy_from(const PageStore& source, std::span<const StoredPage> pages) {
  const std::vector<Extent> copies = TRY(extents_->write(TRY(read_images(source.file_, pages))));
  const std::scoped_lock lock(mutex_);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const auto& [id, original] = pages[i];
    if (copies[i].checksum != original.checksum) {
      return fail(ErrorCode::corrupt,
                  "page {}, at byte {}, is damaged: its checksum does not match", id,
                  original.offset);
    }
    map_.allocate(id);
    retire(map_.install(id, map_.incarnation(id), ImageRole::current, copies[i]));
  }
  return {};
}

bool PageStore::worth_compacting() const {
  constexpr std::uint64_t least_gain = 8 * block_size;
  constexpr std::uint64_t negligible_work = std::uint64_t{1} << 20;
  const std::uint64_t holes = extents_->hole_bytes();
  const std::uint64_t to_move = std::min(holes, extents_->used_bytes());
  return holes >= std::max(least_gain, bytes_written_ / 256) &&
         to_move <= std::max(negligible_work, 2 * bytes_written_);
}

Result<bool> PageStore::move_down(std::span<const StoredPage> pages, std::uint64_t slots_to_keep) {
  std::vector<PageId> ids(pages.size());
  std::ranges::transform(pages, ids.begin(), &StoredPage::id);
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

}  // namespace espalier::buffer
