// Builds a new keyed tree from sorted entries, from the bottom up.
//
// One page of each level is open in private memory. When it is full, it is created with a single
// create_page record, and its successor is entered in the level above. No other thread can reach
// the tree, so nothing is searched, split or locked.
#pragma once

#include <memory>
#include <vector>

#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// Every page that it creates is an orphan until the root is attached. It must therefore be used in
/// a transaction, and abandoning it needs no cleanup. For use by one thread.
class BulkLoader {
 public:
  /// `fill` is the share of each leaf to use. See format_leaf() for `table`.
  BulkLoader(TreeStore& tree_store, PageKind kind, double fill, PageId table = no_page);

  /// Keys must ascend.
  [[nodiscard]] Status add(std::string_view key, std::string_view value);
  /// Writes the pages that are still open, and returns the root.
  [[nodiscard]] Result<PageId> finish() &&;

 private:
  /// The page of one level that is being filled.
  struct OpenPage {
    ReservedId id;
    std::unique_ptr<ScratchPage> bytes = std::make_unique<ScratchPage>();
  };

  /// Writes the open page of a level, and starts the next, whose keys begin at `separator`.
  [[nodiscard]] Status turn_page(std::size_t level, std::string_view separator);
  [[nodiscard]] Status add_child(std::size_t level, std::string_view separator, PageId child);

  TreeStore& tree_store_;
  std::size_t leaf_bytes_;
  std::vector<OpenPage> levels_;
};

}  // namespace espalier::btree
