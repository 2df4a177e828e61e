// How values become the cells of a row page.
//
// In a column without a dictionary, a value is a number or a NULL cell. In one with a dictionary,
// it is a string cell or the number that is its id there, where zero stands for NULL. The bytes of
// a fixed-size value are the eight of Value::number().
#pragma once

#include <bit>
#include <chrono>
#include <cstdint>
#include <optional>

#include "btree/page/row_page.h"

namespace espalier::engine {

inline constexpr std::int64_t micros_per_day =
    std::chrono::microseconds(std::chrono::days(1)).count();

/// The bits of the double that equals an integer, if there is one.
[[nodiscard]] constexpr std::optional<std::int64_t> exact_float(std::int64_t integer) {
  const auto real = static_cast<double>(integer);
  if (real >= 0x1p63 || static_cast<std::int64_t>(real) != integer) return std::nullopt;
  return std::bit_cast<std::int64_t>(real);
}

using encoding::sortable_float;

/// From Value::number() to the number in a cell, and back.
[[nodiscard]] constexpr std::int64_t recode_number(Type type, std::int64_t number) {
  return type == Type::float64 ? sortable_float(number) : number;
}

/// It views the number.
[[nodiscard]] inline std::string_view bytes_of_number(const std::int64_t& number) {
  return {reinterpret_cast<const char*>(&number), sizeof number};
}

enum class CellKind : std::uint8_t { null, number, id, bytes };

[[nodiscard]] constexpr CellKind kind_of_cell(std::int64_t tag, std::int64_t number,
                                              bool has_dictionary) {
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
