#include "buffer/store/page_reader.h"

#include <algorithm>

namespace espalier::buffer {
namespace {

constexpr std::size_t max_idle_readers = 8;

/// The pages of one request, sorted by where they are. Each is given by its position in the
/// request.
struct PageSources {
  std::vector<std::size_t> stored;
  std::vector<std::size_t> spilled;
  std::vector<std::pair<std::size_t, std::shared_ptr<const std::string>>> held;
};

PageSources find_sources(const StoreState& state, std::span<const PageId> ids) {
  PageSources sources;
  const std::scoped_lock lock(state.mutex);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    if (auto image = state.held.find(ids[i])) {
      sources.held.emplace_back(i, std::move(image));
    } else {
      (state.is_spilled(ids[i]) ? sources.spilled : sources.stored).push_back(i);
    }
  }
  return sources;
}

bool matches_checksum(std::string_view image, const Extent& extent) {
  return checksum(image) == extent.checksum;
}

}  // namespace

Status PageReader::read(std::span<const PageId> ids, const PageTaker& take) {
  return read_sections(ids, [&](std::size_t position, ImageContents& packed) -> Status {
    return take(position, TRY(packed.whole()));
  });
}

Status PageReader::read_sections(std::span<const PageId> ids, const SectionTaker& take) {
  TRY(state_.failure.status());
  const PageSources sources = find_sources(state_, ids);
  std::unique_ptr<ImageReader> reader = borrow_reader();
  for (const auto& held : sources.held) {
    const auto parse = [&](ImageContents& packed) { return take(held.first, packed); };
    if (const Status taken = reader->decode(*held.second, PackedPage::max_bytes, parse); !taken) {
      return fail(ErrorCode::corrupt,
                  "page {}, which waits in memory to be written, is damaged: {}", ids[held.first],
                  taken.error().message());
    }
  }
  TRY(read_from(state_.file, ids, sources.stored, take, *reader));
  if (!sources.spilled.empty()) {
    TRY(read_from(*state_.spill_file, ids, sources.spilled, take, *reader));
  }
  give_back(std::move(reader));
  return {};
}

Status PageReader::read_from(File& file, std::span<const PageId> ids,
                             std::span<const std::size_t> positions, const SectionTaker& take,
                             ImageReader& reader) const {
  std::vector<Extent> extents(positions.size());
  std::vector<std::string_view> images;
  // A page can be moved, and its old place reused, between looking it up and reading it. A bad
  // checksum therefore proves damage only if nothing was moved meanwhile. Otherwise we read again.
  for (bool stable = false; !stable;) {
    const std::uint64_t moves = state_.moves;
    std::ranges::transform(positions, extents.begin(), [&](std::size_t position) {
      const std::scoped_lock lock(state_.mutex);
      return state_.map.extent(ids[position]);
    });
    images = TRY(reader.fetch(file, extents));
    stable = moves == state_.moves || std::ranges::equal(images, extents, matches_checksum);
  }
  for (std::size_t i = 0; i < positions.size(); ++i) {
    const auto name = [&] { return fmt::format("page {}", ids[positions[i]]); };
    const auto parse = [&](ImageContents& packed) { return take(positions[i], packed); };
    TRY(reader.verify_and_decode(file, extents[i], images[i], PackedPage::max_bytes, name, parse));
  }
  return {};
}

std::unique_ptr<ImageReader> PageReader::borrow_reader() {
  std::unique_lock lock(idle_mutex_);
  if (idle_readers_.empty()) {
    lock.unlock();
    return std::make_unique<ImageReader>(&state_.zstd_dictionaries);
  }
  std::unique_ptr<ImageReader> reader = std::move(idle_readers_.back());
  idle_readers_.pop_back();
  return reader;
}

void PageReader::give_back(std::unique_ptr<ImageReader> reader) {
  const std::scoped_lock lock(idle_mutex_);
  if (idle_readers_.size() < max_idle_readers) idle_readers_.push_back(std::move(reader));
}

}  // namespace espalier::buffer
