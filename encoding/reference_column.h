// A *reference column* is a column of a page from which other columns of that page, its
// *dependents*, are predicted (predictor.h). A city is a good reference for a country.
//
// The rows that have the same value in the reference column form a *group*, and the first of them
// is the group's *leader*. A dependent stores its value for each leader, and for each row that
// differs from its leader.
//
// The groups are not stored: the decoder works them out again from the decoded reference column.
// So the rule that forms them is part of the file format, and a reference column must be decoded
// before its dependents. To keep that simple, a reference column is never a dependent itself.
#pragma once

#include <optional>
#include <vector>

#include "encoding/byte_planes.h"
#include "encoding/row_set.h"

namespace espalier::encoding {

/// The groups of a reference column. Rows are in one group if the lowest 14 bits of their values
/// are equal. That allows a direct lookup table, and merging unlike values only adds exceptions.
struct ReferenceColumn {
  explicit ReferenceColumn(PlanesView values);
  /// Finds the same groups, but takes each run of equal values as one row if the runs are long.
  /// That is much faster, and serves only for decoding.
  [[nodiscard]] static ReferenceColumn for_decoding(PlanesView values);

  std::vector<std::uint16_t> leader_of;  ///< For each row, its group's leader, which may be itself.
  RowSet leaders;
  /// If this is present, the "rows" above are the runs that start at these rows of the page.
  std::optional<RowSet> run_starts;
};

/// For each column of a page, the position of its reference column, if it has one.
using References = std::vector<std::optional<std::size_t>>;

/// Chooses the references from a sample of the rows. All the columns have the same rows. The choice
/// is stored, so this is free to change.
[[nodiscard]] References choose_references(std::span<const PlanesView> columns);

}  // namespace espalier::encoding
