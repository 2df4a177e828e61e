#pragma once

#include <espalier/value.h>

#include <chrono>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "formats/export/row_writer.h"

namespace espalier::dbtool {

/// Passes rows of groups on to a writer, each with one more column: a bar as long as its count.
class Histogram {
 public:
  Histogram(formats::RowWriter& writer, std::size_t count_column, std::size_t limit)
      : writer_(writer), count_column_(count_column), rows_left_(limit) {}

  /// Also shows the buckets that have no rows. The first column must be the start of a bucket, in
  /// ascending or descending order. `empty` has the values of the other columns for such a bucket.
  void show_empty_buckets(std::chrono::microseconds span, std::vector<Value> empty);

  [[nodiscard]] Status write(std::span<const Value> row);
  /// Writes the rows that were held back to find the scale. Call it once, last.
  [[nodiscard]] Status finish();

 private:
  [[nodiscard]] Status fill_gap(std::int64_t from, std::int64_t to);
  [[nodiscard]] Status add(std::span<const Value> row);

  formats::RowWriter& writer_;
  std::size_t count_column_;
  std::size_t rows_left_;
  std::vector<Row> held_;
  std::int64_t full_scale_ = 0;  // The count of the longest bar, or zero until rows are written.
  std::int64_t span_ = 0;
  std::vector<Value> empty_bucket_;
  std::optional<std::int64_t> last_bucket_;
};

}  // namespace espalier::dbtool
