// Packs page images side by side from the start of the data file, while the database is in use.
//
// Terms:
//   frontier   The block before which all pages are in their final place.
//   window     The range of blocks, starting at the frontier, that one step fills.
//   floor      The block below which the page store puts no ordinary writes.
//
// An extent that a checkpoint refers to must never be overwritten, so each step has three parts. It
// raises the floor to the end of the window and moves the window's pages above it. It writes a
// checkpoint, which frees their old extents. It then fills the window with the next pages and
// advances the frontier.
//
// Images are moved without being decompressed, and nothing is logged: after a crash, the last
// checkpoint still refers to intact copies. Each move runs inside
// StorageManager::while_store_idle(), which excludes other page writes.

#pragma once

#include "engine/compact/space_budget.h"

namespace espalier::engine {

/// Only the thread that holds Engine::MaintenanceRight may use this class.
class FileCompactor {
 public:
  /// `on_progress` receives the fraction of the pages that are in place.
  FileCompactor(StorageManager& storage, SpaceBudget& budget, ProgressCallback on_progress)
      : storage_(storage),
        store_(storage.store()),
        budget_(budget),
        on_progress_(std::move(on_progress)) {}

  /// Places the pages of `order` first and the others after them in their current order, and then
  /// truncates the file.
  [[nodiscard]] Status arrange(std::span<const PageId> order = {});
  /// Closes the gaps and truncates the file without advancing the progress, as a step of other
  /// work.
  [[nodiscard]] Status shrink();

 private:
  /// The length and stored size of a prefix of a list of pages.
  struct Share {
    std::size_t pages = 0;
    std::uint64_t bytes = 0;
  };

  /// Returns the longest prefix of `pages` that fits in `bytes`.
  [[nodiscard]] Share share_within(std::span<const PageId> pages, std::uint64_t bytes) const;
  /// Like share_within(), but gives up as much as a quarter if that leaves less padding in the last
  /// block.
  [[nodiscard]] Share block_aligned_share_within(std::span<const PageId> pages,
                                                 std::uint64_t bytes) const;
  [[nodiscard]] std::vector<PageId> pages_within(buffer::BlockRange blocks) const;
  /// Returns these pages, followed by all others in their current order.
  [[nodiscard]] std::vector<PageId> with_the_rest(std::span<const PageId> first) const;
  /// The number of page slots that a move must leave free for the checkpoint that follows it.
  [[nodiscard]] std::uint64_t slots_to_keep() const {
    return storage_.reserve().slots_needed(WriteIntent::undo);
  }
  // These three remove pages from the front of `order` and advance the frontier past them.
  void skip_placed(std::span<const PageId>& order);
  [[nodiscard]] Status advance(std::span<const PageId>& order);
  [[nodiscard]] Status fill(buffer::BlockRange window, std::span<const PageId>& order);
  /// Follows a step that placed no page. A checkpoint leaves a zstd dictionary in the window if it
  /// has no room to move it, and if that keeps happening, this gives ErrorCode::disk_full.
  [[nodiscard]] Status note_fruitless_step(buffer::BlockRange window);
  /// Moves everything out of the window, and writes a checkpoint so that its blocks become free.
  [[nodiscard]] Status clear(buffer::BlockRange window);
  /// Closes the gaps between the pages above the frontier. It advances the progress only if
  /// `watched`.
  [[nodiscard]] Status slide(bool watched);
  [[nodiscard]] Status cut_file();
  [[nodiscard]] Status move_map_above(std::uint64_t floor);

  StorageManager& storage_;
  buffer::PageStore& store_;
  SpaceBudget& budget_;
  const ProgressCallback on_progress_;
  std::uint64_t frontier_ = buffer::header_blocks;  // The blocks before it are done.
  // The steps in a row that a zstd dictionary has kept from placing a page.
  int blocked_steps_ = 0;
};

}  // namespace espalier::engine
