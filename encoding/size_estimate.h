// The cost model by which predictors and reference columns are chosen.
#pragma once

#include "encoding/bit_packing.h"

namespace espalier::encoding {

/// Estimates the bits that some rows of a column take after compression. It is crude, so that it
/// costs little: a stored row counts as eight bits, or as at most six if the column is one byte
/// wide. Only comparisons between its results mean anything.
class SizeEstimate {
 public:
  /// `rows` is all the column's rows, or the size of a sample of them.
  SizeEstimate(PlanesView values, std::size_t rows)
      : rows_(rows),
        row_bits_(values.width() == 1 ? std::min(bits_needed(values.view()), 6U) : 8) {}

  /// An estimate with which the savings of different columns can be compared, because it counts
  /// the bits of the second plane too.
  [[nodiscard]] static SizeEstimate among_columns(PlanesView values, std::size_t rows) {
    SizeEstimate estimate(values, rows);
    if (values.width() > 1) estimate.row_bits_ += bits_needed(values.plane_view(1));
    return estimate;
  }

  [[nodiscard]] std::size_t without_predictor() const { return rows_ * row_bits_; }
  /// Counts the set of exceptions, as a bitmap or a list, and the residual. `group_leaders` is for
  /// the predictor that uses a reference column.
  [[nodiscard]] std::size_t with_predictor(std::size_t exceptions,
                                           std::size_t group_leaders = 0) const {
    return std::min(rows_, 8 * exceptions) + ((exceptions + group_leaders) * row_bits_);
  }

 private:
  std::size_t rows_;
  std::size_t row_bits_;
};

}  // namespace espalier::encoding
