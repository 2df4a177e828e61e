#pragma once

#include <memory>
#include <vector>

#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// Builds a new keyed tree from the bottom up, logging each page once. All that it makes is an
/// orphan, so it is used within a transaction, and giving up needs no cleaning up. For one thread.
class BulkLoader {
 public:
  /// `fill` is the share of each leaf to use. See format_leaf() for `table`.
  BulkLoader(TreeStore& tree_store, PageKind kind, double fill, PageId table = no_page);

  /// Keys must ascend.
  [[nodiscard]] Status add(std::string_view key, std::string_view value);
  /// Returns the root.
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
