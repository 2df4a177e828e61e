#pragma once

#include <espalier/query.h>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// What the library's own callers can ask of a sort, beyond SortOptions.
struct SortExtras {
  bool with_ids = false;          ///< Whether each row ends with its id, as an int64.
  bool later_rows_first = false;  ///< Whether ties go by descending row id.
};

/// Implements Table::for_each_sorted(). It must be called within a statement.
[[nodiscard]] Result<QueryReport> sort_rows(TransactionImpl& txn, const RelationPtr& table,
                                            const SortOptions& options, const RowVisitor& visit,
                                            const SortExtras& extras = {});

}  // namespace espalier::engine
