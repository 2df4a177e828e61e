// Aggregation and sorting: the queries that consume all their input before returning a row. They
// must be called within a statement. Both work in memory, and fail with `limit_exceeded` if they
// need more than their options allow.

#pragma once

#include <espalier/query.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

[[nodiscard]] Result<Answer> aggregate_rows(TransactionImpl& txn, const RelationPtr& table,
                                            const AggregateOptions& options);
[[nodiscard]] Result<Answer> sort_rows(const std::shared_ptr<TransactionImpl>& txn,
                                       const RelationPtr& table, const SortOptions& options);

}  // namespace espalier::engine
