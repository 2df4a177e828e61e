#pragma once

#include "buffer/store/extent.h"

namespace espalier::btree {

/// Measures a tree's fragmentation: the number of leaves that do not lie on disk soon after the
/// page that a scan reads before them.
class FragmentationCounter {
 public:
  /// Call this for each leaf and each overflow page, in the order in which a scan reads them.
  void add(const buffer::Extent& extent, bool is_leaf) {
    if (extent.empty()) return;
    if (is_leaf && !last_.empty() && !extent.follows(last_)) ++leaves_;
    last_ = extent;
  }

  [[nodiscard]] std::uint64_t leaves() const { return leaves_; }

 private:
  buffer::Extent last_;
  std::uint64_t leaves_ = 0;
};

}  // namespace espalier::btree
