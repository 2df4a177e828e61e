#pragma once

#include <espalier/query.h>

#include "engine/index/external_sorter.h"
#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// A query that is allowed less memory takes this much all the same.
inline constexpr std::uint64_t min_query_memory = std::uint64_t{64} << 10;

/// The result opens nameless files beside the database, on any thread, during this statement.
[[nodiscard]] ExternalSorter::OpenScratch scratch_opener(TransactionImpl& txn);
/// Fails unless `position` is that of one of the answer's columns.
[[nodiscard]] Status check_order_column(std::size_t position, std::size_t columns);

struct RowOrder {
  std::optional<std::size_t> column;
  /// Applies to `column` or, if there is none, to the key columns.
  bool descending = false;
  /// Ties are broken by this many leading columns, and then by the rows' serial numbers.
  std::size_t key_columns = 0;
};

/// Implements ORDER BY with LIMIT, in bounded memory. It keeps only the best rows for as long as
/// those fit in memory, and otherwise hands all rows to an external sort. Not thread-safe.
class RowSorter {
 public:
  /// With a higher limit, keeping track of the best rows would cost more than sorting them all.
  static constexpr std::size_t max_limit_with_cutoff = std::size_t{1} << 20;

  /// The last row that is within the limit so far.
  struct Cutoff {
    Value value;  ///< In the ordering column. It is valid until the next add().
    std::uint64_t serial = 0;
  };

  RowSorter(const RowOrder& order, std::size_t limit, std::uint64_t memory_bytes,
            ExternalSorter::OpenScratch open_scratch);

  /// Empty while any row may still be kept, and if the order has no column.
  [[nodiscard]] const std::optional<Cutoff>& cutoff() const { return cutoff_; }
  /// Returns false if a row with this value in the ordering column cannot be in the result, so that
  /// the caller need not build the row. The order must have a column.
  [[nodiscard]] bool may_keep(const Value& value, std::uint64_t serial) const;
  [[nodiscard]] Status add(std::span<const Value> row, std::uint64_t serial);
  [[nodiscard]] Status finish(const RowVisitor& visit) &&;

 private:
  void encode(std::span<const Value> row, std::uint64_t serial);
  /// Fills values_ from an item, and returns its serial number.
  [[nodiscard]] Result<std::uint64_t> decode(std::string_view item);
  [[nodiscard]] Status hand_over_to_external_sort();

  RowOrder order_;
  std::size_t limit_;
  std::uint64_t memory_limit_;
  /// The best rows, encoded. Once there are limit_ of them, this is a heap with the worst on top.
  std::vector<std::string> best_;
  std::uint64_t memory_bytes_ = 0;
  std::optional<Cutoff> cutoff_;
  bool is_external_;
  ExternalSorter external_;
  std::string item_;
  std::vector<Value> values_;
};

}  // namespace espalier::engine
