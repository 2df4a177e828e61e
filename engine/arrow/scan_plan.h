#pragma once

#include <espalier/arrow.h>
#include <espalier/arrow_memory.h>

#include "engine/catalog/catalog.h"

namespace espalier::engine::arrow {

/// One column of an exported stream.
struct Field {
  std::string name;  ///< It is UTF-8, and has no NUL.
  Type type = Type::int64;
  /// The position in the table. It is empty for the column of row ids.
  std::optional<std::size_t> column{};
  bool as_dictionary = false;
  bool as_utf8 = false;  ///< Whether a text goes out as a string, and not as binary.
};

/// The options of a scan, checked and resolved against its table. It never changes while a batch
/// is being made, so all the scan's threads share it.
struct ScanPlan {
  [[nodiscard]] static Result<ScanPlan> make(RelationPtr table, const ArrowScanOptions& options);

  /// The positions of the table's columns that go out, in the order of `fields`.
  [[nodiscard]] std::vector<std::size_t> columns() const;
  /// Makes an `invalid_argument` error about one value. `what` completes the sentence.
  [[nodiscard]] std::unexpected<Error> bad_value(const Field& field, RowId row,
                                                 std::string_view what) const;

  RelationPtr table;
  ArrowScanOptions options;
  std::vector<Field> fields{};  ///< The row ids, if they are wanted, come first.
  std::optional<std::size_t> order_by{};
  ArrowAllocator allocate{};
};

}  // namespace espalier::engine::arrow
