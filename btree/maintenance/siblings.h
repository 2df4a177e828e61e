// Walking one level of a tree, a few pages at a time, while it is in use.
//
// The caller is the one thread that purges and frees orphans, so no page is freed under it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Some consecutive children of one branch.
struct Siblings {
  std::vector<PageId> pages;       ///< None if the tree has no parents for this level.
  std::string last_start;          ///< A key that leads to the last of them.
  std::optional<std::string> end;  ///< Where their keys end. Nothing at the end of the level.
  bool more_in_parent = false;

  /// From the page that covers `key` on.
  [[nodiscard]] static Result<Siblings> list(TreeRef tree, std::uint8_t level,
                                             std::string_view key);
  /// Calls `visit` with each page, latched, having read them ahead.
  [[nodiscard]] Status for_each(TreeStore& tree_store,
                                const std::function<void(const char*)>& visit) const;
};

struct ScannedPage {
  PageId id = no_page;
  bool is_leaf = true;  ///< Or else a piece of a large value.
};

/// Appends the leaves, each followed by the pieces of its large values, as a scan would read them.
/// Returns the key from which to go on, or nothing at the end.
[[nodiscard]] Result<std::optional<std::string>> list_in_scan_order(
    TreeRef tree, std::string_view key, std::vector<ScannedPage>& order);

}  // namespace espalier::btree
