#pragma once

#include <optional>
#include <vector>

#include "base/damage_policy.h"
#include "btree/tree/tree_store.h"

namespace espalier::btree {

/// Reads the leaves of a tree that nothing is changing, in order. If the policy allows, it goes
/// around damage: the leaves under a lost branch are found through their siblings.
class LeafReader {
 public:
  LeafReader(TreeStore& tree_store, PageId root, PageKind kind, const DamagePolicy& policy)
      : tree_store_(tree_store), root_(root), kind_(kind), policy_(policy) {}

  /// A copy of the next readable leaf that has entries, valid until the next call; null at the end.
  [[nodiscard]] Result<const char*> next();
  /// Why leaves are missing just before what next() gave last, if any are.
  [[nodiscard]] const std::optional<Error>& gap() const { return gap_; }
  /// What the leaves so far take on disk.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }
  /// For a tree of rows: no id in the leaves so far has reached this.
  [[nodiscard]] RowId next_row_id() const { return next_row_id_; }

 private:
  /// Returns false, and remembers why, if the page cannot be read. No level means any.
  [[nodiscard]] Result<bool> read(PageId id, std::optional<int> level);
  [[nodiscard]] Status list(PageId id, std::optional<int> level);
  /// The leaves that `link` leads to from one, as far as they can be read, and short of `stop`.
  [[nodiscard]] Result<std::vector<PageId>> follow(PageId from, PageId PageHeader::* link,
                                                   PageId stop);
  [[nodiscard]] Status bridge_gaps();

  TreeStore& tree_store_;
  PageId root_;
  PageKind kind_;
  const DamagePolicy& policy_;
  std::unique_ptr<ScratchPage> page_ = std::make_unique<ScratchPage>();
  std::vector<PageId> leaves_;  // With no_page for any number that are not known.
  std::size_t position_ = 0;
  std::optional<Error> last_error_;
  std::optional<Error> gap_;
  std::uint64_t disk_bytes_ = 0;
  RowId next_row_id_ = 1;
};

}  // namespace espalier::btree
