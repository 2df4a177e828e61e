#include "buffer/store/saved_summaries.h"

#include "base/result.h"

namespace espalier::buffer {
namespace {

constexpr std::size_t max_list_bytes = std::size_t{1} << 20;

}  // namespace

void SavedSummaries::adopt(std::span<const Extent> extents) {
  for (const Extent& extent : extents) {
    parts_.push_back({.extent = extent});
    if (!extent.empty()) parts_.back().list.reset();
  }
}

std::optional<SharedSummaries> SavedSummaries::find(PageId id) const {
  const std::scoped_lock lock(state_.mutex);
  // A held image is newer than the one that the map knows of.
  if (state_.held.find(id) != nullptr) return SharedSummaries();
  const SummaryPlace place = state_.map.summary(id);
  const std::uint32_t part = id / pages_per_part;
  if (place.is_saved && part < parts_.size()) return parts_[part].list;
  return place.list;
}

Result<SharedSummaries> SavedSummaries::read(std::uint32_t part, const Extent& extent) const {
  ImageReader reader;
  SharedSummaries list;
  const auto name = [&] {
    return fmt::format("the summary list of part {} of the page map", part);
  };
  const auto keep = [&](std::string_view contents) {
    list = std::make_shared<const std::string>(contents);
    return Status();
  };
  const auto images = TRY(reader.fetch(state_.file, {&extent, 1}));
  TRY(reader.verify_and_decode(state_.file, extent, images[0], max_list_bytes, name, keep));
  return list;
}

void SavedSummaries::load(PageId id) {
  const std::uint32_t part = id / pages_per_part;
  std::unique_lock lock(state_.mutex);
  if (part >= parts_.size() || parts_[part].list) return;
  const Extent extent = parts_[part].extent;
  lock.unlock();
  SharedSummaries list = read(part, extent).value_or(nullptr);
  lock.lock();
  // A checkpoint may have replaced the list meanwhile, and its extent may even have been reused.
  // The part then has its new list in memory, and what we read is dropped.
  if (!parts_[part].list) parts_[part].list = std::move(list);
}

SharedSummaries SavedSummaries::merge_part(std::uint32_t part, MergeSummaries merge,
                                           Compressor& compressor,
                                           std::vector<std::string>& images) {
  if (merge == nullptr) return nullptr;
  load(part * pages_per_part);
  std::vector<SharedSummaries> slots;
  std::unique_lock lock(state_.mutex);
  const SharedSummaries saved =
      part < parts_.size() ? parts_[part].list.value_or(nullptr) : nullptr;
  for (const MappedImage& page : state_.map.checkpoint_part(part)) {
    slots.push_back(page.summary.is_saved ? saved : page.summary.list);
  }
  lock.unlock();

  std::string list = merge(slots);
  if (list.empty() || list.size() > max_list_bytes) return nullptr;
  std::string image = compressor.make_image(list, state_.format);
  if (image.size() > max_bytes_per_part + (slots.size() * max_bytes_per_page)) return nullptr;
  images.push_back(std::move(image));
  return std::make_shared<const std::string>(std::move(list));
}

Status SavedSummaries::save(const std::set<std::uint32_t>& parts, MergeSummaries merge,
                            Compressor& compressor) {
  std::vector<SharedSummaries> lists;
  std::vector<std::string> images;
  lists.reserve(parts.size());
  for (const std::uint32_t part : parts)
    lists.push_back(merge_part(part, merge, compressor, images));
  const std::vector<Extent> written = TRY(state_.extents->write(images));

  const std::scoped_lock lock(state_.mutex);
  const std::uint64_t checkpoint = state_.map.checkpoint();
  auto extent = written.begin();
  for (auto list = lists.begin(); const std::uint32_t part : parts) {
    if (part >= parts_.size()) parts_.resize(part + 1);
    state_.retire({parts_[part].extent, {parts_[part].born, checkpoint - 1}});
    parts_[part] = {*list ? *extent++ : Extent{}, checkpoint, *list};
    state_.map.note_summaries_saved(part);
    ++list;
  }
  return {};
}

Status SavedSummaries::verify() const {
  for (std::uint32_t part = 0; const Extent& extent : extents()) {
    if (!extent.empty()) TRY(read(part, extent));
    ++part;
  }
  return {};
}

std::vector<Extent> SavedSummaries::extents() const {
  std::vector<Extent> extents(parts_.size());
  std::ranges::transform(parts_, extents.begin(), &Part::extent);
  while (!extents.empty() && extents.back().empty()) extents.pop_back();
  return extents;
}

}  // namespace espalier::buffer
