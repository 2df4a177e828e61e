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
    state_.held.put(
        {page.id, page.incarnation, std::make_shared<const std::string>(page.image), page.summary});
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
    for (const auto& [id, incarnation, bytes, summary] : held) {
      pages.push_back({id, incarnation, ImageRole::current, *bytes, summary});
    }
    TRY(write(pages));
  }
  return {};
}

Status PageWriter::write(std::span<const PageWrite> pages) {
  TRY(state_.failure.status());
  if (!state_.extents) {  // This is the first page that a read-only store has had to write.
    auto opened = state_.options.open_spill_file();
    if (!opened) return cannot_spill(opened.error());
    state_.spill_file = std::move(*opened);
    state_.extents =
        std::make_unique<ExtentFile>(*state_.spill_file, 0, GrowthPolicy{}, state_.failure);
  }
  std::vector<std::string> images(pages.size());
  std::ranges::transform(pages, images.begin(), &PageWrite::image);
  auto written = state_.extents->write(images);
  if (!written && state_.read_only()) return cannot_spill(written.error());
  std::vector<Extent> extents = TRY(std::move(written));

  const std::scoped_lock lock(state_.mutex);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    extents[i].zstd_dictionary = zstd_dictionary_of(pages[i].image);
    state_.retire(state_.map.install(pages[i].id, pages[i].incarnation, pages[i].role,
                                     {extents[i], {pages[i].summary}}));
    if (pages[i].role != ImageRole::checkpoint) state_.held.erase(pages[i].id);
    bytes_written_ += extents[i].length;
  }
  return {};
}

}  // namespace espalier::buffer
