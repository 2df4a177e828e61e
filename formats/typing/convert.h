// From a column of cells to a column of values.
#pragma once

#include <espalier/value.h>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "formats/readers/records.h"
#include "formats/values/parse_value.h"

namespace espalier::formats {

/// One way to understand a field's text.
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

/// Whether a JSON string may be read as this type without being told to.
[[nodiscard]] constexpr bool may_be_string(Type type) {
  return type != Type::boolean && type != Type::int64 && type != Type::float64;
}

class TypedColumn {
 public:
  /// Returns whether every cell fits. The view is only of use if so.
  bool convert(const FieldCells& field, const Reading& reading);
  void forget() { reading_.reset(); }

  /// Whether convert() succeeded with this reading, since forget().
  [[nodiscard]] bool holds(const Reading& reading) const { return reading_ == reading; }
  /// The rows that did not fit.
  [[nodiscard]] std::span<const std::size_t> misfits() const { return misfits_; }
  /// Text points to the cells.
  [[nodiscard]] const ColumnView& view() const { return view_; }

 private:
  template <class Shortcut>
  void convert_each(const FieldCells& field, const Reading& reading, Shortcut shortcut);
  void mark_null(std::size_t row, std::size_t rows);

  std::optional<Reading> reading_;
  std::vector<std::int64_t> numbers_;
  std::vector<std::uint8_t> nulls_;  // Empty until there is one.
  std::vector<std::size_t> misfits_;
  ColumnView view_;
};

}  // namespace espalier::formats
