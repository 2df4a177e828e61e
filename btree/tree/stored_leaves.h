// Reads leaves of a table straight from the file, for a scan that does not want them cached.
//
// Such a scan needs only some columns, and unpacking the others would be most of its work. A page
// that lacks columns must never enter the cache, so these leaves are unpacked into private memory.
// Leaves that are in the cache, or whose rows the locker refuses, are left to RowCopy::read_next().
#pragma once

#include "btree/tree/row_tree.h"

namespace espalier::btree {

/// For one thread, which holds no latch. It locks rows before the caller asks for them, and knows
/// nothing of later writes, so it must not be kept from one statement to the next.
class StoredLeaves {
 public:
  /// The numbers of the columns must ascend, and must outlive this object.
  StoredLeaves(TreeRef tree, std::span<const std::size_t> columns)
      : tree_(tree), columns_(columns) {}

  /// If the leaf that covers the start of the range can be read from the file, puts it in `copy`,
  /// narrows the range to what is left, and returns true. The copy may have no rows in the range.
  /// The following leaves of the range are read in the same batch, and kept for the next calls.
  [[nodiscard]] Result<bool> read_next(RowRange& range, Locker& locker, RowCopy& copy);
  /// Drops the leaves that were read ahead, but keeps their memory.
  void forget() { listed_ = {1, 0}; }

 private:
  struct Leaf {
    RowRange rows;  // The part of the scan's range that it covers. These ids are locked.
    bool unpacked = false;
    RowCopy copy{};
  };

  [[nodiscard]] Status read_batch(RowRange range, Locker& locker);
  /// Claims and locks the uncached leaves at the start of the range, and lists them in leaves_.
  [[nodiscard]] Status claim_leaves(RowRange range, Locker& locker, buffer::ClaimedPages& claimed);

  TreeRef tree_;
  std::span<const std::size_t> columns_;
  RowRange listed_{1, 0};  // The ids that the last batch considered.
  // The leaves from next_ up to end_ have not been handed out. The others only hold memory.
  std::vector<Leaf> leaves_;
  std::size_t next_ = 0;
  std::size_t end_ = 0;
};

}  // namespace espalier::btree
