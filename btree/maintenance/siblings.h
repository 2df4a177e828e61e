// Walks one level of a tree, a few pages at a time, while the tree is in use.
//
// Page ids are kept after their parent's latch is released. That is safe because the caller is the
// one thread that may merge and free pages (see split_merge.h).
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Some consecutive children of one branch.
struct Siblings {
  std::vector<PageId> pages;       ///< Empty if the tree has no level above this one.
  std::string last_start;          ///< A key that leads to the last of them.
  std::optional<std::string> end;  ///< The upper bound of their keys, unless the level ends here.
  bool more_in_parent = false;

  /// Lists pages of a level, starting with the one that covers `key`.
  [[nodiscard]] static Result<Siblings> list(TreeRef tree, std::uint8_t level,
                                             std::string_view key);
  /// Reads the pages ahead, and calls `visit` with each under a shared latch.
  [[nodiscard]] Status for_each(TreeStore& tree_store,
                                const std::function<void(const char*)>& visit) const;
};

struct ScannedPage {
  PageId id = no_page;
  bool is_leaf = true;  ///< False for an overflow page.
};

/// Appends the next few leaves from `key` on, each followed by the overflow pages of its large
/// values, in the order in which a scan reads them. Returns the key from which to go on, or nothing
/// at the end of the tree.
[[nodiscard]] Result<std::optional<std::string>> list_in_scan_order(
    TreeRef tree, std::string_view key, std::vector<ScannedPage>& order);

}  // namespace espalier::btree
