// What queries should give, worked out row by row and with none of the engine's code.
#pragma once

#include "tests/support/test_database.h"

namespace espalier::query_model {

using Function = Measure::Function;

struct Model {
  std::vector<Column> columns;
  std::map<RowId, Row> rows;

  [[nodiscard]] std::size_t position(std::string_view column) const;
  [[nodiscard]] bool passes(const Filter& filter, const Row& row) const;
  /// In microseconds. `time_of_day` may be empty.
  [[nodiscard]] std::optional<std::int64_t> time_of(const Row& row, std::string_view column,
                                                    std::string_view time_of_day) const;
  [[nodiscard]] Value key_of(const Row& row, const GroupKey& key) const;
  [[nodiscard]] IdsAndRows scan(const ScanOptions& options) const;
  [[nodiscard]] std::vector<Row> sort(const SortOptions& options) const;
  /// Nothing if a sum overflows.
  [[nodiscard]] std::optional<std::vector<Row>> group(const GroupOptions& options) const;
};

/// Less than, equal to or greater than zero.
[[nodiscard]] int order_of(const Value& a, const Value& b);

}  // namespace espalier::query_model
