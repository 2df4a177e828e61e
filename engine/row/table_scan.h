#pragma once

#include "btree/tree/row_tree.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// A plain scan of a range of rows in id order, without filters, for index builds, table rewrites
/// and checks. It decodes a copy of one leaf at a time and holds no latch between calls. It locks
/// rows only if given a `locker`. Use it within one transaction, or while nothing else runs.
class TableScan {
 public:
  TableScan(btree::TreeStore& tree_store, const RelationPtr& table,
            std::span<const std::size_t> columns, RowRange rows = {},
            btree::Locker* locker = nullptr)
      : tree_{tree_store, table->definition.root},
        left_(rows),
        locker_(locker),
        decoder_(table, columns) {}

  /// Returns a non-empty batch that is valid until the next call, or nothing at the end.
  [[nodiscard]] Result<std::optional<Batch>> next();

 private:
  btree::TreeRef tree_;
  RowRange left_;
  btree::Locker* locker_;
  btree::RowCopy copy_;
  /// The rows of copy_ from position_ up to end_ have not been returned yet.
  std::size_t position_ = 0;
  std::size_t end_ = 0;
  RowDecoder decoder_;
};

}  // namespace espalier::engine
