#pragma once

#include "buffer/store/extent.h"

namespace espalier::btree {

/// Counts the leaves of one tree that do not lie on disk soon after what a scan reads before them.
class FragmentationCounter {
 public:
  /// Takes each leaf and each piece of a large value, in the order of a scan.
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
