// Keeps the summaries of pages, which let a scan skip a page without reading it. This layer does
// not know what a summary says. It only sees to it that a summary stays with the image that it was
// made from. Nothing about summaries is logged, and any page may be without one.
//
// A page gets a summary list of its own whenever it is written, and the page map holds that list
// beside the extent, in both of its views. When a checkpoint saves a part of the map, it merges the
// lists of the part's pages into one, and saves that as an image of its own. The root names the two
// images together, so they always describe the same versions of the pages.
//
// A saved list is read when it is first needed, and then stays in memory. If it cannot be read,
// its pages simply have no summaries.
#pragma once

#include <optional>
#include <set>
#include <vector>

#include "buffer/store/image_reader.h"
#include "buffer/store/store_state.h"

namespace espalier::buffer {

/// Thread-safe, except as noted.
class SavedSummaries {
 public:
  /// A list whose image would be larger than this is not saved, so that the room which the next
  /// checkpoint needs can be known in advance.
  static constexpr std::size_t max_bytes_per_page = 24;
  static constexpr std::size_t max_bytes_per_part = 2048;

  explicit SavedSummaries(StoreState& state) : state_(state) {}

  /// Takes the extents that the root lists, before any other thread can reach the store.
  void adopt(std::span<const Extent> extents);

  /// Returns the list that has the summary of the page's latest image, if any list does, and
  /// otherwise null. Returns nothing if load() must be called first. It does no I/O.
  [[nodiscard]] std::optional<SharedSummaries> find(PageId id) const;
  /// Reads the saved list for this page, unless that has been done. No latch may be held.
  void load(PageId id);

  // These two are for the store's one writer.

  /// Saves the lists of these parts, as the checkpoint under way sees them.
  [[nodiscard]] Status save(const std::set<std::uint32_t>& parts, MergeSummaries merge,
                            Compressor& compressor);
  /// Reads every saved list again, and gives an error for the first whose image is damaged.
  [[nodiscard]] Status verify() const;

  /// One extent for each part, which is empty if the part has no list. The caller holds the state's
  /// mutex, or is the one writer.
  [[nodiscard]] std::vector<Extent> extents() const;

 private:
  struct Part {
    Extent extent{};
    std::uint64_t born = 0;  // No earlier checkpoint names the extent. Zero if it was adopted.
    std::optional<SharedSummaries> list = SharedSummaries();  // Empty until it has been read.
  };

  [[nodiscard]] Result<SharedSummaries> read(std::uint32_t part, const Extent& extent) const;
  /// Returns the list that the checkpoint is to save for a part, and appends its image. If there is
  /// nothing to save, it returns null and appends nothing.
  [[nodiscard]] SharedSummaries merge_part(std::uint32_t part, MergeSummaries merge,
                                           Compressor& compressor,
                                           std::vector<std::string>& images);

  StoreState& state_;
  std::vector<Part> parts_;  // Guarded by the state's mutex.
};

}  // namespace espalier::buffer
