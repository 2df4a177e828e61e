// How a table's values are represented in row pages. A cell is one column of one row, and consists
// of a tag, a 64-bit number and sometimes bytes. Its meaning depends on whether the column has a
// dictionary:
//   tag      without a dictionary   with a dictionary
//   null     NULL                   NULL
//   number   the value              the value's dictionary id, or 0 for NULL
//   string   (corrupt)              the value's bytes, stored in the row
//   templated (corrupt)             the dictionary id of the value's template, and its variables
//
// Every text and blob column has a dictionary. When a column of a fixed-size type has one, each
// value is treated as a blob of the eight bytes of Value::number().

#pragma once

#include <bit>
#include <chrono>
#include <cstdint>
#include <optional>

#include "btree/page/row_page.h"

namespace espalier::engine {

inline constexpr std::int64_t micros_per_day =
    std::chrono::microseconds(std::chrono::days(1)).count();

/// Returns the bits of the double that equals `integer` exactly, or nothing if there is none.
[[nodiscard]] constexpr std::optional<std::int64_t> exact_float(std::int64_t integer) {
  const auto real = static_cast<double>(integer);
  if (real >= 0x1p63 || static_cast<std::int64_t>(real) != integer) return std::nullopt;
  return std::bit_cast<std::int64_t>(real);
}

using encoding::sortable_float;

/// Converts Value::number() to the number stored in a cell. Floats are stored so that they sort as
/// integers. The conversion is its own inverse, so it also decodes.
[[nodiscard]] constexpr std::int64_t recode_number(Type type, std::int64_t number) {
  return type == Type::float64 ? sortable_float(number) : number;
}

/// The result points at `number`, which must outlive it.
[[nodiscard]] inline std::string_view bytes_of_number(const std::int64_t& number) {
  return {reinterpret_cast<const char*>(&number), sizeof number};
}

/// What a cell holds: NULL, a fixed-size value, a dictionary id, a value's bytes or a template.
enum class CellKind : std::uint8_t { null, number, id, bytes, templated };

[[nodiscard]] constexpr CellKind kind_of_cell(std::int64_t tag, std::int64_t number,
                                              bool has_dictionary) {
  if (tag == btree::tag::templated) return CellKind::templated;
  if (tag != btree::tag::number) return tag == btree::tag::null ? CellKind::null : CellKind::bytes;
  if (!has_dictionary) return CellKind::number;
  return number == 0 ? CellKind::null : CellKind::id;
}

[[nodiscard]] inline CellKind kind_of_cell(const btree::Cells& cells, std::size_t row,
                                           bool has_dictionary) {
  const std::int64_t tag = cells.tags.empty() ? btree::tag::number : cells.tags[row];
  return kind_of_cell(tag, cells.numbers[row], has_dictionary);
}

}  // namespace espalier::engine
