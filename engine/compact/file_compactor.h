// Laying pages side by side from the start of the file, while it is in use.
//
// Nothing that a checkpoint names may be overwritten, so the work goes a window at a time: move
// whatever is in the window to higher ground, write a checkpoint, and fill the window with the next
// pages. Other writes are kept above it. Images are moved as they are, and nothing is logged.
#pragma once

#include "engine/compact/space_budget.h"

namespace espalier::engine {

/// For the one thread that has the right of maintenance.
class FileCompactor {
 public:
  /// `on_progress` is told the share of the pages that are in place.
  FileCompactor(StorageManager& storage, SpaceBudget& budget, ProgressCallback on_progress)
      : storage_(storage),
        store_(storage.store()),
        budget_(budget),
        on_progress_(std::move(on_progress)) {}

  /// Puts these pages first, and the rest after them in the order that they have. Cuts the file.
  [[nodiscard]] Status arrange(std::span<const PageId> order = {});
  /// For between the steps of other work: closes all gaps, and cuts the file.
  [[nodiscard]] Status shrink();

 private:
  /// The first so many of some pages.
  struct Share {
    std::size_t pages = 0;
    std::uint64_t bytes = 0;
  };

  [[nodiscard]] Share share_within(std::span<const PageId> pages, std::uint64_t bytes) const;
  /// A little less, if that ends nearer to the end of a block.
  [[nodiscard]] Share block_aligned_share_within(std::span<const PageId> pages,
                                                 std::uint64_t bytes) const;
  [[nodiscard]] std::vector<PageId> pages_within(buffer::BlockRange blocks) const;
  /// What a move must leave free for the checkpoint that follows it.
  [[nodiscard]] std::uint64_t slots_to_keep() const {
    return storage_.reserve().slots_needed(WriteIntent::undo);
  }
  // These move the frontier on, past the pages that they take from the front of `order`.
  void skip_placed(std::span<const PageId>& order);
  [[nodiscard]] Status advance(std::span<const PageId>& order);
  [[nodiscard]] Status fill(buffer::BlockRange window, std::span<const PageId>& order);
  [[nodiscard]] Status clear(buffer::BlockRange window);
  /// Closes the gaps between the pages above the frontier.
  [[nodiscard]] Status slide(bool watched);
  [[nodiscard]] Status cut_file();
  [[nodiscard]] Status move_map_above(std::uint64_t floor);

  StorageManager& storage_;
  buffer::PageStore& store_;
  SpaceBudget& budget_;
  const ProgressCallback on_progress_;
  std::uint64_t frontier_ = buffer::header_blocks;  // The blocks before it are done.
};

}  // namespace espalier::engine
