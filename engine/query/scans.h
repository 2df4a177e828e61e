// Implements the scans of the public Table, in row id order and in index order. The functions, and
// the next() of their results, must be called within a statement.

#pragma once

#include "engine/table/row_source.h"

namespace espalier::engine {

[[nodiscard]] Result<std::unique_ptr<RowSource>> scan_rows(
    const std::shared_ptr<TransactionImpl>& txn, const RelationPtr& table,
    const ScanOptions& options);
[[nodiscard]] Result<std::unique_ptr<RowSource>> scan_by_index(
    const std::shared_ptr<TransactionImpl>& txn, const RelationPtr& table, std::string_view index,
    const IndexScanOptions& options);

}  // namespace espalier::engine
