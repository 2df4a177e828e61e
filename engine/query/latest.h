#pragma once

#include <espalier/query.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Implements Table::for_each_latest(). It must be called within a statement.
[[nodiscard]] Result<QueryReport> latest_rows(TransactionImpl& txn, const RelationPtr& table,
                                              const LatestOptions& options,
                                              const RowVisitor& visit);

}  // namespace espalier::engine
