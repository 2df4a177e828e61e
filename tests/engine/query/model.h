// What queries should give, worked out row by row and with none of the engine's code.
#pragma once

#include "tests/support/test_database.h"

namespace espalier::query_model {

using Function = Aggregate::Function;

struct Model {
  std::vector<Column> columns;
  std::map<RowId, Row> rows;

  [[nodiscard]] std::size_t position(std::string_view column) const;
  [[nodiscard]] IdsAndRows scan(const ScanOptions& options) const;
  [[nodiscard]] std::vector<Row> sort(const SortOptions& options) const;
  /// Nothing if a sum overflows.
  [[nodiscard]] std::optional<std::vector<Row>> aggregate(const AggregateOptions& options) const;
};

/// Less than, equal to or greater than zero.
[[nodiscard]] int order_of(const Value& a, const Value& b);

}  // namespace espalier::query_model
