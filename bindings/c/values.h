// Converts values, columns, ranges and filters between their C and C++ forms. A converted value
// views the bytes of the original, and does not copy them.
#pragma once

#include <espalier/key.h>
#include <espalier/query.h>
#include <espalier/schema.h>

#include <vector>

#include "bindings/c/boundary.h"

namespace espalier::capi {

[[nodiscard]] Result<Type> read_type(std::int32_t type);
[[nodiscard]] Result<std::vector<Value>> read_values(const espalier_value* values,
                                                     std::size_t count);
[[nodiscard]] Result<std::vector<std::string>> read_names(const espalier_bytes* names,
                                                          std::size_t count);
[[nodiscard]] Result<KeyRange> read_range(const espalier_range& range);
[[nodiscard]] Result<std::vector<Filter>> read_filters(const espalier_filter* filters,
                                                       std::size_t count);

[[nodiscard]] std::int32_t to_c(Type type);
[[nodiscard]] espalier_value value_to_c(const Value& value);
[[nodiscard]] std::vector<espalier_bytes> names_to_c(const std::vector<std::string>& names);

/// Copies an array of int64 to one of doubles with the same bits, or the reverse.
template <class To, class From>
[[nodiscard]] std::vector<To> same_bits(std::span<const From> numbers) {
  std::vector<To> result(numbers.size());
  std::ranges::transform(numbers, result.begin(), [](From n) { return std::bit_cast<To>(n); });
  return result;
}

}  // namespace espalier::capi
