// Writing pages. A batch of images is written to free space, and only then entered in the page
// map, so the map never names bytes that have not been written. Nothing here syncs: an image
// matters to recovery only once a checkpoint names it, and the checkpoint syncs first.
#pragma once

#include <atomic>
#include <span>
#include <string>
#include <vector>

#include "buffer/store/compression.h"
#include "buffer/store/store_state.h"

namespace espalier::buffer {

/// One page to be written.
struct PageWrite {
  PageId id = no_page;
  std::uint32_t incarnation = 0;  ///< PageMap::incarnation() at the time the page was packed.
  ImageRole role = ImageRole::current;
  std::string image{};
  SharedSummaries summary{};
  bool is_quick = false;  ///< The image is, or is to be, a quick one.
};

/// Only the store's one writer calls this, with no latch held. Any thread may ask bytes_written().
class PageWriter {
 public:
  explicit PageWriter(StoreState& state) : state_(state) {}

  /// If the file cannot be written, the page map stays as it was.
  [[nodiscard]] Status write(std::span<const PageWrite> pages);
  /// As write(), for new images of pages that have not changed, and that other threads may be
  /// reading. Gives ErrorCode::disk_full rather than leave fewer than `slots_to_keep` page slots.
  [[nodiscard]] Status rewrite(std::span<const PageWrite> pages, std::uint64_t slots_to_keep);
  /// Keeps the pages in memory after write() has failed; see HeldImages.
  void hold(std::span<const PageWrite> pages);
  /// Writes all the pages that hold() has kept.
  [[nodiscard]] Status write_held();

  /// The total size of the page images that have been written since the store was opened.
  [[nodiscard]] std::uint64_t bytes_written() const { return bytes_written_; }

 private:
  [[nodiscard]] Result<std::vector<Extent>> write_images(std::span<const PageWrite> pages,
                                                         std::uint64_t slots_to_keep);
  /// Enters the written images in the page map. The caller holds the store's mutex.
  void install(std::span<const PageWrite> pages, std::span<Extent> extents);

  StoreState& state_;
  std::atomic<std::uint64_t> bytes_written_ = 0;
};

}  // namespace espalier::buffer
