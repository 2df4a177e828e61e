#pragma once

#include <espalier/query.h>

namespace espalier::engine {

struct TopKOrder {
  std::optional<std::size_t> column;
  /// Applies to `column` or, if there is none, to the key columns.
  bool descending = false;
  /// Ties are broken by this many leading columns, and then by order of arrival.
  std::size_t key_columns = 0;
};

/// Implements ORDER BY with LIMIT. It collects rows until it has twice the limit or runs short of
/// memory, then sorts them and discards the excess.
class TopK {
 public:
  TopK(const TopKOrder& order, std::size_t limit, std::uint64_t memory_limit)
      : order_(order), limit_(limit), memory_limit_(memory_limit) {}

  /// Returns false if a row with this value in the ordering column cannot be in the result, so that
  /// the caller need not build the row. The order must have a column.
  [[nodiscard]] bool may_keep(const Value& value) const;
  [[nodiscard]] Status add(Row row);
  [[nodiscard]] std::vector<Row> finish() &&;

 private:
  struct Entry {
    Row row;
    std::uint64_t arrival;
  };

  [[nodiscard]] std::weak_ordering directed(const Value& a, const Value& b) const {
    return order_.descending ? compare(b, a) : compare(a, b);
  }
  [[nodiscard]] bool precedes(const Entry& a, const Entry& b) const;
  void sort_and_trim();

  TopKOrder order_;
  std::size_t limit_;
  std::uint64_t memory_limit_;
  std::vector<Entry> rows_;
  std::uint64_t arrivals_ = 0;
  /// Whether rows_ starts with limit_ sorted rows, the last of which is the one to beat.
  bool full_ = false;
  std::uint64_t memory_bytes_ = 0;
};

}  // namespace espalier::engine
