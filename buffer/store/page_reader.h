// Reading pages by id. The newest image of a page is in one of three places: in memory if writing
// it failed (see HeldImages), in the spill file if a read-only store has written it, and otherwise
// in the data file.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "buffer/store/image_reader.h"
#include "buffer/store/store_state.h"

namespace espalier::buffer {

/// Receives a packed page and its position in the list of ids that was asked for. If the bytes are
/// not a valid page, it returns an error that says why. The reader adds the page's id and offset.
using PageTaker = std::function<Status(std::size_t position, std::string_view packed)>;
/// The same, for a reader that may need only some sections of each page.
using SectionTaker = std::function<Status(std::size_t position, ImageContents& packed)>;

/// Any number of threads may read at once, also while PageMover moves the same pages. The caller
/// holds no latch, and makes sure that the pages are not being written or freed.
class PageReader {
 public:
  explicit PageReader(const StoreState& state) : state_(state) {}

  /// Hands each page to `take`, not necessarily in the order of `ids`. Stops at the first error.
  [[nodiscard]] Status read(std::span<const PageId> ids, const PageTaker& take);
  [[nodiscard]] Status read_sections(std::span<const PageId> ids, const SectionTaker& take);

 private:
  /// Reads from `file` the pages that stand at these `positions` in `ids`.
  [[nodiscard]] Status read_from(File& file, std::span<const PageId> ids,
                                 std::span<const std::size_t> positions, const SectionTaker& take,
                                 ImageReader& reader) const;
  [[nodiscard]] std::unique_ptr<ImageReader> borrow_reader();
  void give_back(std::unique_ptr<ImageReader> reader);

  const StoreState& state_;
  std::mutex idle_mutex_;  // Guards idle_readers_. No other mutex is taken under it.
  std::vector<std::unique_ptr<ImageReader>> idle_readers_;
};

}  // namespace espalier::buffer
