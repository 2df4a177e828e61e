// Relocating page images, within the data file or from another store. Compaction uses this to order
// pages and to close holes, and moving a database uses it to copy them.
//
// An image is copied as it is, without being decompressed. The page keeps its id and its contents,
// so nothing is logged and the cache need not know. Only the page map changes, and the next
// checkpoint makes that durable. After a crash before then, the page is still in its old place.
#pragma once

#include <span>
#include <vector>

#include "buffer/store/store_state.h"

namespace espalier::buffer {

struct StoredPage {
  PageId id = no_page;
  Extent extent;
};

/// The caller of a function that writes is the store's one writer and holds no latch, and no
/// checkpoint is under way. Other threads may go on reading and freeing pages.
class PageMover {
 public:
  explicit PageMover(StoreState& state) : state_(state) {}

  /// The pages whose images touch these blocks, sorted by offset.
  [[nodiscard]] std::vector<StoredPage> pages_within(BlockRange blocks) const;

  /// Copies the pages, in the given order, as low as they fit `within` these blocks. Ids that have
  /// no extent are skipped. Returns false, and moves none, if they do not all fit. The copies do
  /// not take the last `slots_to_keep` free page slots, because the checkpoint that will free their
  /// old places needs room too.
  [[nodiscard]] Result<bool> move(std::span<const PageId> ids, BlockRange within,
                                  std::uint64_t slots_to_keep);
  /// Moves pages, which are sorted by offset, into the holes below them, starting with the last.
  /// Returns false if it ran out of holes before all were moved.
  [[nodiscard]] Result<bool> move_down(std::span<const StoredPage> pages,
                                       std::uint64_t slots_to_keep);
  /// Copies pages from the file of a store that does not change. They keep their ids, which must be
  /// free in this store. `summaries` has the list for each page.
  [[nodiscard]] Status copy_from(File& source, std::span<const StoredPage> pages,
                                 std::span<const SharedSummaries> summaries);

  /// Whether move_down() would gain enough space, at a cost that is in proportion to the
  /// `bytes_written` since opening. Ask just after a checkpoint, with the store otherwise idle.
  [[nodiscard]] bool worth_compacting(std::uint64_t bytes_written) const;

 private:
  StoreState& state_;
};

}  // namespace espalier::buffer
