#pragma once

#include <espalier/query.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Implements Table::for_each_group(). It must be called within a statement.
[[nodiscard]] Result<QueryReport> group_rows(TransactionImpl& txn, const RelationPtr& table,
                                             const GroupOptions& options, const RowVisitor& visit);

}  // namespace espalier::engine
