// A predictor drops the rows of a column whose values the decoder can work out for itself. There
// are three kinds, which predict that a row has
//
//  1. the value of the previous row. This is run-length encoding, for sorted or bursty columns.
//  2. one common value, for columns that are mostly zero or NULL.
//  3. the value of its group's leader in a reference column (reference_column.h). When column A
//     predicts column B, as a city does its country, B is stored once for each value of A.
//
// A row for which the prediction is wrong is an *exception*. The values that still have to be
// stored are the *residual*, which a codec writes after the predictor's own bytes: for kind 3 the
// values of the group leaders, and then, for every kind, those of the exceptions, each in row
// order.
//
// The kind is in the column's flags byte (column_encoder.h). The predictor's own bytes are
//
//   common value    varint    only for kind 2
//   exceptions      RowSet    see row_set.h
//
// The residual has at least one row, and no more than the column. For kind 1, row 0 is always an
// exception, since no row precedes it.
#pragma once

#include <optional>

#include "encoding/byte_planes.h"
#include "encoding/reference_column.h"
#include "encoding/row_set.h"

namespace espalier::encoding {

/// A predictor that uses a reference column points to it, so the column must outlive it.
class Predictor {
 public:
  /// These numbers are stored. They have two bits, and zero means that there is no predictor.
  enum class Kind : std::uint8_t {
    previous_row = 1,
    common_value = 2,
    reference_column = 3,
  };

  /// Returns the predictor that saves most, or nothing if none saves anything. `reference` may be
  /// null.
  [[nodiscard]] static std::optional<Predictor> choose(PlanesView values,
                                                       const ReferenceColumn* reference);
  /// A predictor for a column of `rows` rows, which decode() must complete before any other use.
  Predictor(Kind kind, std::size_t rows) : kind_(kind), exceptions_(rows) {}

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] std::size_t residual_rows() const { return group_leaders() + exceptions_.size(); }

  void encode(buffer::PackedPage& out) const;
  /// Reads what encode() wrote, and checks all that restore() relies on. `reference` may be null.
  [[nodiscard]] Status decode(ByteReader& in, const ReferenceColumn* reference);

  /// Fills `residual`, which has residual_rows() rows at the width of `values`.
  void extract_residual(PlanesView values, Planes residual) const;
  /// The inverse of extract_residual(). `residual` needs the margins that run_length.h describes.
  void restore(PlanesView residual, Planes values) const;

 private:
  Predictor(Kind kind, const RowSet& exceptions, std::uint64_t common_value = 0,
            const ReferenceColumn* reference = nullptr)
      : kind_(kind), exceptions_(exceptions), common_value_(common_value), reference_(reference) {}
  [[nodiscard]] static Predictor by_previous_row(PlanesView values);
  [[nodiscard]] static Predictor by_common_value(PlanesView values);
  [[nodiscard]] static Predictor by_reference(PlanesView values, const ReferenceColumn& reference);
  /// Restores as many planes as a `Word` has bytes, from plane `first` on.
  template <class Word>
  void restore_planes(PlanesView residual, Planes values, std::size_t first) const;
  [[nodiscard]] std::size_t group_leaders() const {
    return reference_ != nullptr ? reference_->leaders.size() : 0;
  }

  Kind kind_;
  RowSet exceptions_;
  std::uint64_t common_value_ = 0;
  const ReferenceColumn* reference_ = nullptr;  // Null unless the kind is reference_column.
};

}  // namespace espalier::encoding
