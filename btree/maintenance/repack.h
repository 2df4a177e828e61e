#pragma once

#include <optional>
#include <string>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// Packs a tree's entries into fewer pages, from left to right and from the leaves up, while it is
/// in use. Each change is to two siblings, and is never undone.
class Repacker {
 public:
  /// `fill` is the share of a page up to which it is filled.
  Repacker(TreeRef tree, double fill) : tree_(tree), fill_(fill) {}

  /// Sees to the next few pages. Returns false once the tree is done. The caller is the one thread
  /// that purges, and holds no latch.
  [[nodiscard]] Result<bool> step();
  [[nodiscard]] bool changed_anything() const { return changed_; }
  /// What the pages seen so far take on disk.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }

 private:
  /// Fills the page at key_ from those after it, and moves on, as far as `end`.
  [[nodiscard]] Status pack_until(const std::optional<std::string>& end);
  /// `pages` are a parent and two of its children. Each returns whether to look at the left again.
  [[nodiscard]] bool try_merge(ChangedPages& pages, std::string_view seam, RestartReason& restart);
  [[nodiscard]] bool try_shift(ChangedPages& pages);

  TreeRef tree_;
  double fill_;
  std::uint8_t level_ = 0;
  std::string key_;
  bool changed_ = false;
  std::uint64_t disk_bytes_ = 0;
};

}  // namespace espalier::btree
