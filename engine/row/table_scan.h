#pragma once

#include "btree/tree/row_tree.h"
#include "engine/row/row_decoder.h"

namespace espalier::engine {

/// Reads a range of rows in id order, a page at a time. Used within one transaction, or with
/// nothing else running.
class TableScan {
 public:
  TableScan(btree::TreeStore& tree_store, const RelationPtr& table,
            std::span<const std::size_t> columns, RowRange rows = {},
            btree::Locker* locker = nullptr)
      : tree_{tree_store, table->definition.root},
        left_(rows),
        locker_(locker),
        decoder_(table, columns) {}

  /// One or more rows, valid until the next call; nothing at the end.
  [[nodiscard]] Result<std::optional<Batch>> next();

 private:
  btree::TreeRef tree_;
  RowRange left_;
  btree::Locker* locker_;
  btree::RowCopy copy_;
  std::size_t position_ = 0;  // The rows of the copy from here to end_ are still to be given.
  std::size_t end_ = 0;
  RowDecoder decoder_;
};

}  // namespace espalier::engine
