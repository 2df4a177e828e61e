#include "buffer/store/page_map.h"

#include <algorithm>
#include <utility>

#include "base/invariant.h"

namespace espalier::buffer {
namespace {

constexpr std::uint8_t quick_form = 128;

/// A quick image never needs a dictionary.
std::uint8_t form_of(const Extent& extent) {
  return extent.is_quick ? quick_form : extent.zstd_dictionary;
}

}  // namespace

void append_extents(std::string& out, std::span<const Extent> extents) {
  append_varint(out, extents.size());
  std::uint64_t expected = 0;  // Most extents start where the one before ends.
  for (const Extent& extent : extents) {
    append_varint(out, extent.length);
    if (extent.empty()) continue;
    append_varint(out, zigzag(static_cast<std::int64_t>(extent.offset - expected)));
    append_fixed(out, extent.checksum);
    expected = extent.end();
  }
}

std::vector<Extent> parse_extents(ByteReader& in) {
  std::vector<Extent> extents(in.count());
  std::uint64_t expected = 0;
  for (Extent& extent : extents) {
    extent.length = in.varint<std::uint32_t>();
    if (extent.empty()) continue;
    extent.offset = expected + static_cast<std::uint64_t>(unzigzag(in.varint()));
    extent.checksum = in.fixed<std::uint64_t>();
    in.require(extent.plausible() && extent.length <= PackedPage::max_bytes + 1);
    expected = extent.end();
  }
  return extents;
}

void append_image_forms(std::string& out, std::span<const Extent> extents) {
  if (std::ranges::count(extents, 0, form_of) == std::ssize(extents)) return;
  for (const Extent& extent : extents) append_fixed(out, form_of(extent));
}

void parse_image_forms(ByteReader& in, std::span<Extent> extents) {
  const auto is_form = [](char byte) {
    const auto form = static_cast<std::uint8_t>(byte);
    return form <= max_zstd_dictionaries || form == quick_form;
  };
  const std::string_view rest = ByteReader(in).rest();
  if (rest.size() != extents.size() || !std::ranges::all_of(rest, is_form)) return;
  for (Extent& extent : extents) {
    const auto form = in.fixed<std::uint8_t>();
    extent.is_quick = form == quick_form;
    if (!extent.is_quick) extent.zstd_dictionary = form;
  }
}

Extent PageMap::exchange_image(Entry& entry, MappedImage image) {
  const Extent old = entry.image.extent;
  if (old.zstd_dictionary != 0) --zstd_dictionary_uses_[old.zstd_dictionary];
  if (image.extent.zstd_dictionary != 0) ++zstd_dictionary_uses_[image.extent.zstd_dictionary];
  entry.image = std::move(image);
  return old;
}

bool PageMap::uses_zstd_dictionary(std::uint8_t number) const {
  return zstd_dictionary_uses_[number] > 0 || std::ranges::any_of(frozen_, [&](const auto& page) {
           return page.second.extent.zstd_dictionary == number;
         });
}

void PageMap::load_part(std::uint32_t part, std::span<const Extent> extents) {
  for (PageId id = part * pages_per_part; const Extent& extent : extents) {
    if (!extent.empty() && id != no_page) {
      allocate(id);
      exchange_image(entries_[id], {extent, {.is_saved = true}});
    }
    ++id;
  }
}

PageId PageMap::allocate() {
  lowest_free_ = std::max(lowest_free_, lowest_safe_);
  while (allocated(lowest_free_)) ++lowest_free_;
  allocate(lowest_free_);
  return lowest_free_;
}

void PageMap::allocate(PageId id) {
  INVARIANT(id != no_page && !allocated(id));
  if (id >= entries_.size()) entries_.resize(std::size_t{id} + 1);
  entries_[id].allocated = true;
}

Retirement PageMap::free(PageId id) {
  INVARIANT(allocated(id));
  entries_[id].allocated = false;
  ++entries_[id].incarnation;
  lowest_free_ = std::min(lowest_free_, id);
  return replace_current(id, {});
}

Retirement PageMap::replace_current(PageId id, MappedImage image) {
  Entry& entry = entries_[id];
  // Only the first change during a checkpoint is saved, because that is the extent it began with.
  if (checkpointing_) frozen_.try_emplace(id, entry.image);
  changed_parts_.insert(id / pages_per_part);
  // The next checkpoint is the first that can name the new extent. If the old one was also written
  // since the last checkpoint began, its lifetime comes out empty and its space is free at once.
  return {exchange_image(entry, std::move(image)),
          {std::exchange(entry.born, checkpoint_ + 1), checkpoint_}};
}

Retirement PageMap::install(PageId id, std::uint32_t incarnation, ImageRole role,
                            MappedImage image) {
  const Extent extent = image.extent;
  Entry& entry = entries_[id];
  const bool freed_meanwhile = incarnation != entry.incarnation;
  if (role == ImageRole::current) {
    if (freed_meanwhile) return {extent, {checkpoint_ + 1, checkpoint_}};
    return replace_current(id, std::move(image));
  }

  INVARIANT(checkpointing_);
  unsaved_parts_.insert(id / pages_per_part);
  // An image that only this checkpoint needs is retired as soon as it is written. Its lifetime
  // keeps it until a later checkpoint is durable. That one will differ here, so the part counts as
  // changed.
  if (role == ImageRole::checkpoint || freed_meanwhile) {
    frozen_[id] = std::move(image);
    changed_parts_.insert(id / pages_per_part);
    return {extent, {checkpoint_, checkpoint_}};
  }
  return {exchange_image(entry, std::move(image)),
          {std::exchange(entry.born, checkpoint_), checkpoint_ - 1}};
}

void PageMap::set_summary(PageId id, SharedSummaries list) {
  INVARIANT(!checkpointing_ && !extent(id).empty());
  entries_[id].image.summary = {std::move(list)};
  changed_parts_.insert(id / pages_per_part);
}

void PageMap::begin_checkpoint() {
  INVARIANT(!checkpointing_);
  checkpointing_ = true;
  ++checkpoint_;
  unsaved_parts_ = std::exchange(changed_parts_, {});
}

std::vector<MappedImage> PageMap::checkpoint_part(std::uint32_t part) const {
  const PageId first = part * pages_per_part;
  std::vector<MappedImage> images(
      std::min(pages_per_part, id_limit() - std::min(id_limit(), first)));
  for (PageId id = first; MappedImage & slot : images) {
    const auto frozen = frozen_.find(id);
    slot = frozen == frozen_.end() ? MappedImage{extent(id), summary(id)} : frozen->second;
    ++id;
  }
  while (!images.empty() && images.back().extent.empty()) images.pop_back();
  return images;
}

void PageMap::note_summaries_saved(std::uint32_t part) {
  const PageId first = part * pages_per_part;
  for (PageId id = first; id < id_limit() && id - first < pages_per_part; ++id) {
    MappedImage& current = entries_[id].image;
    if (frozen_.contains(id)) {
      // The saved list now describes another version of this page than the current view does.
      current.summary.is_saved = false;
    } else if (!current.extent.empty()) {
      current.summary = {.is_saved = true};
    }
  }
}

void PageMap::add_outgoing(RetiredSpace& retired) const {
  for (const auto& [id, frozen] : frozen_) {
    const Entry& entry = entries_[id];
    if (entry.image.extent.empty() || entry.born >= checkpoint_) continue;
    retired[{entry.born, checkpoint_ - 1}].push_back(entry.image.extent.blocks());
  }
}

void PageMap::end_checkpoint(bool finished) {
  checkpointing_ = false;
  frozen_.clear();
  if (!finished) changed_parts_.merge(unsaved_parts_);
  unsaved_parts_.clear();
}

}  // namespace espalier::buffer
