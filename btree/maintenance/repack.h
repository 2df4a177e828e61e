// Packs a tree's entries into fewer pages while the tree is in use.
//
// It works from left to right and from the leaves up. Each page is merged with its right sibling if
// both fit within the fill, and a leaf otherwise takes as many of its sibling's entries as fit (a
// *shift*). Each merge or shift is one log record that is never undone, made under exclusive
// latches on the parent and the two siblings, so the work can stop at any point.
#pragma once

#include <optional>
#include <string>

#include "btree/tree/descent.h"

namespace espalier::btree {

/// For use by one thread.
class Repacker {
 public:
  /// `fill` is the share of a page up to which it is filled.
  Repacker(TreeRef tree, double fill) : tree_(tree), fill_(fill) {}

  /// Repacks the next few pages. Returns false once the tree is done. The caller is the one thread
  /// that may merge (see split_merge.h), and holds no latch.
  [[nodiscard]] Result<bool> step();
  [[nodiscard]] bool changed_anything() const { return changed_; }
  /// The bytes that the pages seen so far take on disk.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }

 private:
  /// Fills the page that covers key_ from its right siblings, and goes on in that way as far as
  /// `end`.
  [[nodiscard]] Status pack_until(const std::optional<std::string>& end);
  /// `pages` holds a parent and two adjacent children. Each returns true if the left child should
  /// be looked at again, because it has changed or because a restart is needed.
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
