// The queries that read all their rows before they give any. All are within a statement.
#pragma once

#include <espalier/query.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

[[nodiscard]] Result<Answer> aggregate_rows(TransactionImpl& txn, const RelationPtr& table,
                                            const AggregateOptions& options);
[[nodiscard]] Result<Answer> sort_rows(const std::shared_ptr<TransactionImpl>& txn,
                                       const RelationPtr& table, const SortOptions& options);

}  // namespace espalier::engine
