#include "buffer/store/space_audit.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::buffer {
namespace {

/// The extents in the data file that are not retired, sorted by offset. The caller holds the
/// state's mutex, or is the only thread that can reach the store.
std::vector<Extent> current_extents(const StoreState& state, const StoredCheckpoint& checkpoint) {
  std::vector<Extent> extents = checkpoint.map_extents();
  for (PageId id = 1; id < state.map.id_limit(); ++id) {
    if (!state.is_spilled(id)) extents.push_back(state.map.extent(id));
  }
  std::erase_if(extents, [](const Extent& extent) { return extent.empty(); });
  std::ranges::sort(extents, {}, &Extent::offset);
  return extents;
}

}  // namespace

Status rebuild_free_space(StoreState& state, const StoredCheckpoint& checkpoint) {
  const std::uint64_t file_bytes = TRY(state.file.size());
  state.extents =
      std::make_unique<ExtentFile>(state.file, file_bytes, state.options.growth, state.failure);
  for (const Extent& extent : current_extents(state, checkpoint)) {
    if (extent.end() > file_bytes) {
      return fail(ErrorCode::corrupt, "the file has been truncated: it has {} bytes, but needs {}",
                  file_bytes, extent.end());
    }
    state.extents->adopt(extent);
  }
  state.extents->adopt(checkpoint.pinned_at_open());
  return {};
}

Result<std::vector<BlockUse>> classify_blocks(const StoreState& state,
                                              const StoredCheckpoint& checkpoint) {
  std::vector<BlockUse> uses(divide_up(TRY(state.file.size()), block_size), BlockUse::free);
  const auto mark = [&](BlockRange blocks, BlockUse use) {
    for (; blocks.first < std::min(blocks.end, uses.size()); ++blocks.first) {
      uses[blocks.first] = use;
    }
  };
  const RetiredSpace pinned = TRY(pinned_part(
      state.file, state.read_only() ? checkpoint.pinned_at_open() : state.extents->retired()));
  for (const auto& [lifetime, ranges] : pinned) {
    for (const BlockRange& blocks : ranges) mark(blocks, BlockUse::pinned);
  }
  // Extents share blocks. The used ones are marked last, so that a shared block counts as used.
  mark({0, header_blocks}, BlockUse::used);
  const std::scoped_lock lock(state.mutex);
  for (const Extent& extent : current_extents(state, checkpoint)) {
    mark(extent.blocks(), BlockUse::used);
  }
  return uses;
}

Status audit_space(const StoreState& state, const StoredCheckpoint& checkpoint) {
  const std::scoped_lock lock(state.mutex);
  const std::vector<Extent> extents = current_extents(state, checkpoint);
  const auto overlap = std::ranges::adjacent_find(
      extents, [](const Extent& a, const Extent& b) { return a.end() > b.offset; });
  if (overlap != extents.end()) {
    return fail(ErrorCode::corrupt, "two extents overlap at byte {}", overlap[1].offset);
  }
  if (!state.read_only() && !state.extents->accounts_for(extents)) {
    return fail(
        ErrorCode::corrupt,
        "the page map and the free space disagree: some blocks are both used and free, or neither");
  }
  return {};
}

}  // namespace espalier::buffer
