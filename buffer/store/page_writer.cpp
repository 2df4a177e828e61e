#include "buffer/store/page_writer.h"

#include <algorithm>
#include <future>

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

PageWriter::PageWriter(StoreState& state) : state_(state) {
  for (unsigned i = 0; i < state_.options.compression_threads; ++i) {
    compressors_.emplace_back(state_.options.compression_level);
  }
}

std::span<const std::string> PageWriter::compress(std::span<const PageWrite> pages) {
  images_.resize(std::max(images_.size(), pages.size()));
  std::atomic<std::size_t> next = 0;
  const auto work = [&](Compressor* compressor) {
    for (std::size_t i = next++; i < pages.size(); i = next++) {
      compressor->make_image(pages[i].packed.bytes, pages[i].packed.breaks, images_[i]);
    }
  };
  std::vector<std::future<void>> helpers;
  for (std::size_t i = 1; i < std::min(compressors_.size(), pages.size()); ++i) {
    helpers.push_back(std::async(std::launch::async, work, &compressors_[i]));
  }
  work(compressors_.data());
  for (std::future<void>& helper : helpers) helper.get();
  return std::span(images_).first(pages.size());
}

Status PageWriter::write(std::span<const PageWrite> pages) {
  return write_images(pages, compress(pages));
}

void PageWriter::hold(std::span<const PageWrite> pages) {
  const std::span<const std::string> images = compress(pages);
  const std::scoped_lock lock(state_.mutex);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const PageWrite& page = pages[i];
    // An image that only the checkpoint needed is of no use, because that checkpoint has failed.
    // Neither is the image of a page that has been freed since it was packed.
    if (page.role == ImageRole::checkpoint || page.incarnation != state_.map.incarnation(page.id)) {
      continue;
    }
    state_.held.put({page.id, page.incarnation, std::make_shared<const std::string>(images[i])});
  }
}

Status PageWriter::write_held() {
  constexpr std::size_t pages_at_once = 32;
  while (state_.held.count() > 0) {
    std::unique_lock lock(state_.mutex);
    const std::vector<HeldImages::Image> held = state_.held.list(pages_at_once);
    lock.unlock();
    std::vector<PageWrite> pages;
    std::vector<std::string> images;
    for (const auto& [id, incarnation, bytes] : held) {
      pages.push_back({id, incarnation});
      images.push_back(*bytes);
    }
    TRY(write_images(pages, images));
  }
  return {};
}

Status PageWriter::write_images(std::span<const PageWrite> pages,
                                std::span<const std::string> images) {
  TRY(state_.failure.status());
  if (!state_.extents) {  // This is the first page that a read-only store has had to write.
    auto opened = state_.options.open_spill_file();
    if (!opened) return cannot_spill(opened.error());
    state_.spill_file = std::move(*opened);
    state_.extents = std::make_unique<ExtentFile>(*state_.spill_file, 0, GrowthPolicy{});
  }
  auto written = state_.extents->write(images);
  if (!written && state_.read_only()) return cannot_spill(written.error());
  const std::vector<Extent> extents = TRY(std::move(written));

  const std::scoped_lock lock(state_.mutex);
  for (std::size_t i = 0; i < pages.size(); ++i) {
    state_.retire(state_.map.install(pages[i].id, pages[i].incarnation, pages[i].role, extents[i]));
    if (pages[i].role != ImageRole::checkpoint) state_.held.erase(pages[i].id);
    bytes_written_ += extents[i].length;
  }
  return {};
}

}  // namespace espalier::buffer
