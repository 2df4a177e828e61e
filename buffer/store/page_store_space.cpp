// Accounting for the file's space.
#include "base/result.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

std::vector<Extent> PageStore::current_extents() const {
  std::vector<Extent> extents{header_.root};
  for (const Part& part : parts_) extents.push_back(part.extent);
  for (PageId id = 1; id < map_.id_limit(); ++id) {
    if (!read_only() || !map_.written_lately(id)) extents.push_back(map_.extent(id));
  }
  std::erase_if(extents, [](const Extent& extent) { return extent.empty(); });
  std::ranges::sort(extents, {}, &Extent::offset);
  return extents;
}

Result<std::vector<BlockUse>> PageStore::space_use() const {
  std::vector<BlockUse> uses(divide_up(TRY(file_.size()), block_size), BlockUse::free);
  const auto mark = [&](BlockRange blocks, BlockUse use) {
    for (; blocks.first < std::min(blocks.end, uses.size()); ++blocks.first)
      uses[blocks.first] = use;
  };
  const RetiredSpace pinned =
      TRY(pinned_part(file_, read_only() ? pinned_at_open_ : extents_->retired()));
  for (const auto& [lifetime, ranges] : pinned) {
    for (const BlockRange& blocks : ranges) mark(blocks, BlockUse::pinned);
  }
  mark({0, header_blocks}, BlockUse::used);
  const std::scoped_lock lock(mutex_);
  for (const Extent& extent : current_extents()) mark(extent.blocks(), BlockUse::used);
  return uses;
}

Status PageStore::verify_space() const {
  const std::scoped_lock lock(mutex_);
  const std::vector<Extent> extents = current_extents();
  const auto overlap = std::ranges::adjacent_find(
      extents, [](const Extent& a, const Extent& b) { return a.end() > b.offset; });
  if (overlap != extents.end()) {
    return fail(ErrorCode::corrupt, "two extents overlap at byte {}", overlap[1].offset);
  }
  if (!read_only() && !extents_->accounts_for(extents)) {
    return fail(ErrorCode::corrupt, "some blocks are both used and free, or neither");
  }
  return {};
}

}  // namespace espalier::buffer
