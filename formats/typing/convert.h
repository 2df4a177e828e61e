// Converts one field of a batch from cells, which are text, to values of a type.
//
// This is the hot loop of an import. Each type has a shortcut for its commonest spelling, and falls
// back on parse_number() for any other. A shortcut must agree with parse_number() wherever it
// accepts a cell.
#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "formats/readers/records.h"
#include "formats/values/parse_value.h"

namespace espalier::formats {

/// One way to understand a field's text: a type, and the conventions by which it is spelled.
struct Reading {
  Type type = Type::text;
  Spelling spelling{};

  friend bool operator==(const Reading&, const Reading&) = default;
};

/// One field of a batch.
struct FieldCells {
  FieldCells(const Records& records, std::size_t field)
      : cells(records.column(field)),
        has_strings(records.has_strings(field)),
        blank_is_null(records.layout()->blank_is_null) {}

  std::span<const Cell> cells;
  bool has_strings;
  bool blank_is_null;
};

class TypedColumn {
 public:
  /// Returns whether every cell fits the reading. Otherwise view() must not be used.
  bool convert(const FieldCells& field, const Reading& reading);
  void forget() { reading_.reset(); }

  /// Whether convert() succeeded with this reading, since forget().
  [[nodiscard]] bool holds(const Reading& reading) const { return reading_ == reading; }
  /// The rows that did not fit.
  [[nodiscard]] std::span<const std::size_t> misfits() const { return misfits_; }
  /// The values. Those of a text column point to the cells.
  [[nodiscard]] const ColumnView& view() const { return view_; }
  /// For each row of a timestamp column, what its text said of its zone. A NULL is an instant.
  [[nodiscard]] std::span<const TimeKind> time_kinds() const { return time_kinds_; }
  /// Times are stored to the microsecond. If the reading accepts nanoseconds and some cell has
  /// them, this is an int64 column with each such cell's nanoseconds_in(), and NULL for the others.
  [[nodiscard]] std::optional<ColumnView> nanoseconds() const;
  /// Whether some time was finer than a microsecond, and the reading does not accept nanoseconds.
  [[nodiscard]] bool has_cut_nanoseconds() const { return has_cut_nanoseconds_; }

 private:
  template <class Shortcut>
  void convert_each(const FieldCells& field, const Reading& reading, Shortcut shortcut);
  void collect_nanoseconds(std::span<const Cell> cells);
  void set_parsed(std::size_t row, ParsedNumber parsed);
  void mark_null(std::size_t row, std::size_t rows);

  std::optional<Reading> reading_;
  std::vector<std::int64_t> numbers_;
  std::vector<std::uint8_t> nulls_;  // Empty until there is one.
  std::vector<std::size_t> misfits_;
  std::vector<TimeKind> time_kinds_;  // Empty unless the type is timestamp.
  ColumnView view_;
  std::vector<std::int64_t> nanos_;  // Empty unless some cell is finer than a microsecond.
  std::vector<std::uint8_t> nanos_nulls_;
  bool has_cut_nanoseconds_ = false;
};

}  // namespace espalier::formats
