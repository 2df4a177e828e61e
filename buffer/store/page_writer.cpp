#include "buffer/store/page_writer.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::buffer {
namespace {

/// Someone who has opened a database only to read it does not expect a write to fail, so the error
/// has to say what the write was for.
std::unexpected<Error> cannot_spill(const Error& cause) {
  return fail(cause.code(),
              "replaying the log needs a larger cache, or room for a scratch file: {}",
              cause.message());
}

}  // namespace

void PageWriter::hold(std::span<const PageWrite> pages) {
  const std::scoped_lock lock(state_.mutex);
  for (const PageWrite& page : pages) {
    // An image that only the checkpoint needed is of no use, because that checkpoint has failed.
    // Neither is the image of a page that has been freed since it was packed.
    if (page.role == ImageRole::checkpoint || page.incarnation != state_.map.incarnation(page.id)) {
      continue;
    }
    state_.held.put({page.id, page.incarnation, std::make_shared<const std::string>(page.image),
                     page.summary, page.is_quick});
  }
}

Status PageWriter::write_held() {
  constexpr std::size_t pages_at_once = 32;
  while (state_.held.count() > 0) {
    std::unique_lock lock(state_.mutex);
    const std::vector<HeldImages::Image> held = state_.held.list(pages_at_once);
    lock.unlock();
    std::vector<PageWrite> pages;
    pages.reserve(held.size());
    for (const auto& [id, incarnation, bytes, summary, is_quick] : held) {
      pages.push_back({id, incarnation, ImageRole::current, *bytes, summary, is_quick});
    }
    TRY(write(pages));
  }
  return {};
}

Status PageWriter::write(std::span<const PageWrite> pages) {
  std::vector<Extent> extents = TRY(write_images(pages, 0));
  const std::scoped_lock lock(state_.mutex);
  install(pages, extents);
  return {};
}

Status PageWriter::rewrite(std::span<const PageWrite> pages, std::uint64_t slots_to_keep) {
  std::vector<Extent> extents = TRY(write_images(pages, slots_to_keep));
  const std::scoped_lock lock(state_.mutex);
  ++state_.moves;
  install(pages, extents);
  return {};
}

Result<std::vector<Extent>> PageWriter::write_images(std::span<const PageWrite> pages,
                                                     std::uint64_t slots_to_keep) {
  TRY(state_.failure.status());
  if (!state_.extents) {  // This is the first page that a read-only store has had to write.
    auto opened = state_.options.open_spill_file();
    if (!opened) return cannot_spill(opened.error());
    state_.spill_file = std::move(*opened);
    state_.extents =
        std::make_unique<ExtentFile>(*state_.spill_file, 0, GrowthPolicy{}, state_.failure);
  }
  std::vector<std::string_view> images(pages.size());
  std::ranges::transform(pages, images.begin(), &PageWrite::image);
  auto written =
      state_.extents->write_views(images, {state_.extents->floor(), all_blocks.end}, slots_to_keep);
  if (!written && state_.read_only()) return cannot_spill(written.error());
  return written;
}

void PageWriter::install(std::span<const PageWrite> pages, std::span<Extent> extents) {
  for (std::size_t i = 0; i < pages.size(); ++i) {
    extents[i].zstd_dictionary = zstd_dictionary_of(pages[i].image);
    extents[i].is_quick = pages[i].is_quick;
    state_.retire(state_.map.install(pages[i].id, pages[i].incarnation, pages[i].role,
                                     {extents[i], {pages[i].summary}}));
    if (pages[i].role != ImageRole::checkpoint) state_.held.erase(pages[i].id);
    bytes_written_ += extents[i].length;
  }
}

}  // namespace espalier::buffer
