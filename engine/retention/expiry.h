#pragma once

#include <espalier/query.h>

#include <memory>
#include <vector>

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Which rows a retention rule has expired, at one moment. It must be used within a statement.
class Expiry {
 public:
  /// What a look at some rows found.
  struct Survey {
    RowId last = 0;  ///< It covers the ids up to this one.
    std::vector<RowRange> expired{};
    std::uint64_t expired_rows = 0;
    /// No other row has an earlier time. This is at most an hour after the cutoff.
    Timestamp earliest{};
    /// Whether no row at all expires within that hour.
    bool quiet = true;
  };

  Expiry(std::shared_ptr<TransactionImpl> txn, RelationPtr table, const RetentionDefinition& rule,
         Timestamp now);

  /// The rows with an earlier time have expired.
  [[nodiscard]] Timestamp cutoff() const { return cutoff_; }
  /// Reads the rows as the transaction sees them. It stops at the end of the page in which it has
  /// found `enough` expired rows.
  [[nodiscard]] Result<Survey> survey(RowRange rows, std::uint64_t enough) const;

 private:
  [[nodiscard]] Timestamp time_of(const Batch& batch, std::size_t row) const;

  std::shared_ptr<TransactionImpl> txn_;
  RelationPtr table_;
  Timestamp cutoff_;
  ScanOptions scan_;
};

/// Counts the rows that the rule would erase now, whether or not it is suspended.
[[nodiscard]] Result<std::uint64_t> count_expired(const std::shared_ptr<TransactionImpl>& txn,
                                                  const RelationPtr& table,
                                                  const RetentionDefinition& rule);

}  // namespace espalier::engine
