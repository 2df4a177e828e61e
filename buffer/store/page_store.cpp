#include "buffer/store/page_store.h"

#include <algorithm>

#include "base/invariant.h"
#include "base/result.h"

namespace espalier::buffer {

PageStore::PageStore(File& file, const FileHeader& header, StoreOptions options)
    : state_(file, std::move(options), header), checkpoint_(state_, summaries_, header) {}

Result<std::unique_ptr<PageStore>> PageStore::open(File& file, const FileHeader& header,
                                                   StoreOptions options) {
  auto store = std::make_unique<PageStore>(file, header, std::move(options));
  TRY(store->checkpoint_.load());
  if (!store->state_.read_only()) TRY(rebuild_free_space(store->state_, store->checkpoint_));
  return store;
}

void PageStore::raise_format(std::uint32_t format) {
  INVARIANT(format >= state_.format && !header().needs_log());
  state_.format = format;
}

SharedSummaries PageStore::read_summaries(PageId id) {
  summaries_.load(id);
  return summaries_.find(id).value_or(nullptr);
}

void PageStore::set_summary(PageId id, SharedSummaries list) {
  const std::scoped_lock lock(state_.mutex);
  state_.map.set_summary(id, std::move(list));
}

std::uint64_t PageStore::map_bytes() const {
  const std::scoped_lock lock(state_.mutex);
  std::uint64_t bytes = 0;
  for (const Extent& extent : checkpoint_.map_extents()) bytes += extent.length;
  return bytes;
}

Status PageStore::copy_from(PageStore& source, std::span<const StoredPage> pages) {
  INVARIANT(source.format() == format());
  TRY(zstd_dictionaries().copy_from(source.state_));
  std::vector<SharedSummaries> summaries;
  summaries.reserve(pages.size());
  for (const StoredPage& page : pages) summaries.push_back(source.read_summaries(page.id));
  return mover_.copy_from(source.state_.file, pages, summaries);
}

PageId PageStore::allocate() {
  const std::scoped_lock lock(state_.mutex);
  return state_.map.allocate();
}

bool PageStore::allocate(PageId id) {
  // Ids are allocated lowest first, so a genuine one is never far past those in the map. Without
  // this limit, a damaged log record could make the map grow by gigabytes.
  constexpr PageId slack = 1U << 16;
  const std::scoped_lock lock(state_.mutex);
  if (id == no_page || state_.map.allocated(id) ||
      id - std::min(id, state_.map.id_limit()) > slack) {
    return false;
  }
  state_.map.allocate(id);
  return true;
}

void PageStore::free(PageId id) {
  const std::scoped_lock lock(state_.mutex);
  state_.held.erase(id);
  state_.retire(state_.map.free(id));
}

bool PageStore::allocated(PageId id) const {
  const std::scoped_lock lock(state_.mutex);
  return state_.map.allocated(id);
}

PageId PageStore::id_limit() const {
  const std::scoped_lock lock(state_.mutex);
  return state_.map.id_limit();
}

std::uint32_t PageStore::incarnation(PageId id) const {
  const std::scoped_lock lock(state_.mutex);
  return state_.map.incarnation(id);
}

Extent PageStore::extent(PageId id) const {
  const std::scoped_lock lock(state_.mutex);
  return state_.map.extent(id);
}

bool PageStore::has_image(PageId id) const {
  const std::scoped_lock lock(state_.mutex);
  return !state_.map.extent(id).empty() || state_.held.find(id) != nullptr;
}

std::vector<PageId> PageStore::quick_pages() const {
  std::vector<PageId> ids;
  const std::scoped_lock lock(state_.mutex);
  for (PageId id = 1; id < state_.map.id_limit(); ++id) {
    if (state_.map.extent(id).is_quick) ids.push_back(id);
  }
  return ids;
}

}  // namespace espalier::buffer
