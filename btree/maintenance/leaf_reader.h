// Reads the leaves of a tree in key order, and gets around damage if the policy allows. No thread
// may be changing the tree.
//
// It first lists the leaves by walking the branches. An unreadable branch leaves a gap in that
// list, which is filled by following sibling links inwards from the leaves on both sides.
#pragma once

#include <optional>
#include <vector>

#include "base/damage_policy.h"
#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// For use by one thread, which holds no latch.
class LeafReader {
 public:
  LeafReader(TreeStore& tree_store, PageId root, PageKind kind, const DamagePolicy& policy)
      : tree_store_(tree_store), root_(root), kind_(kind), policy_(policy) {}

  /// Returns a copy of the next readable leaf that has entries, or null at the end. The copy is
  /// valid until the next call.
  [[nodiscard]] Result<const char*> next();
  /// If leaves were skipped just before the one that next() returned last, the error that says why.
  [[nodiscard]] const std::optional<Error>& gap() const { return gap_; }
  /// The bytes that the leaves read so far take on disk.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }
  /// For a table, an id that is higher than any in the leaves read so far.
  [[nodiscard]] RowId next_row_id() const { return next_row_id_; }

 private:
  /// Copies a page into page_. Returns false, and remembers why, if it is damaged and the policy
  /// tolerates that. If no level is given, any level is accepted.
  [[nodiscard]] Result<bool> read(PageId id, std::optional<int> level);
  [[nodiscard]] Status list(PageId id, std::optional<int> level);
  /// Lists the leaves that are reached from `from` through the left or right link, until one cannot
  /// be read or `stop` is reached.
  [[nodiscard]] Result<std::vector<PageId>> follow(PageId from, PageId PageHeader::* link,
                                                   PageId stop);
  [[nodiscard]] Status bridge_gaps();

  TreeStore& tree_store_;
  PageId root_;
  PageKind kind_;
  const DamagePolicy& policy_;
  std::unique_ptr<ScratchPage> page_ = std::make_unique<ScratchPage>();
  std::vector<PageId> leaves_;  // A no_page stands for any number of unknown leaves.
  std::size_t position_ = 0;
  std::optional<Error> last_error_;
  std::optional<Error> gap_;
  std::uint64_t disk_bytes_ = 0;
  RowId next_row_id_ = 1;
};

}  // namespace espalier::btree
