// The two ways in which the rows of a query become batches. The functions here, and the next() of
// their results, must be called within a statement. The plan must outlive the source.
#pragma once

#include "engine/arrow/record_batch.h"
#include "engine/arrow/scan_plan.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine::arrow {

/// It may be destroyed outside a statement, and after its transaction has ended.
class BatchSource {
 public:
  BatchSource() = default;
  BatchSource(const BatchSource&) = delete;
  BatchSource& operator=(const BatchSource&) = delete;
  virtual ~BatchSource() = default;

  /// Returns nothing at the end. It must not be called again after that, or after an error.
  [[nodiscard]] virtual Result<std::optional<RecordBatch>> next() = 0;
};

/// Gives the rows in the order of their ids.
[[nodiscard]] Result<std::unique_ptr<BatchSource>> scan_batches(TransactionImpl& txn,
                                                                const ScanPlan& plan);
/// Gives the rows in the order of the plan's `order_by`.
[[nodiscard]] Result<std::unique_ptr<BatchSource>> sort_batches(TransactionImpl& txn,
                                                                const ScanPlan& plan);

}  // namespace espalier::engine::arrow
