#pragma once

#include <espalier/query.h>

namespace espalier::engine {

struct TopKOrder {
  std::optional<std::size_t> column;
  bool descending = false;  ///< Of `column`, or else of the key.
  /// Ties go by this many leading columns, and then by which row came first.
  std::size_t key_columns = 0;
};

/// Keeps the first rows in some order, out of any number that come in no order.
class TopK {
 public:
  TopK(const TopKOrder& order, std::size_t limit, std::uint64_t memory_limit)
      : order_(order), limit_(limit), memory_limit_(memory_limit) {}

  /// False if a row with this value in the order's column is sure to be left out.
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
  bool full_ = false;  // Whether the first limit_ rows are there, and in order.
  std::uint64_t memory_bytes_ = 0;
};

}  // namespace espalier::engine
