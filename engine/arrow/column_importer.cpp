#include "engine/arrow/column_importer.h"

#include <espalier/limits.h>

#include <algorithm>
#include <numeric>

#include "base/result.h"
#include "engine/arrow/exact_number.h"
#include "engine/row/cell_coding.h"

namespace espalier::engine::arrow {
namespace {

using Converted = std::optional<std::int64_t>;

double real_at(const InputArray& values, std::int64_t position, std::size_t width) {
  if (width == 8) return values.at<double>(position);
  return width == 4 ? values.at<float>(position) : real_of_half(values.at<std::uint16_t>(position));
}

/// Writes a number, date or time of the array for a message.
std::string value_text(const InputArray& values, std::int64_t position, const ValueType& type) {
  if (type.kind == ValueType::Kind::real) return to_text(real_at(values, position, type.width));
  if (type.kind == ValueType::Kind::decimal) {
    return decimal_text({values.address(position, type.width), type.width}, type.scale);
  }
  const std::int64_t integer = values.integer(position, type);
  return type.kind == ValueType::Kind::unsigned_integer
             ? std::to_string(static_cast<std::uint64_t>(integer))
             : std::to_string(integer);
}

/// Returns the first run that ends after a position, or the number of runs if none does.
std::int64_t find_run(const InputArray& ends, const ValueType& integers, std::int64_t position) {
  std::int64_t low = 0;
  for (std::int64_t high = ends.length(); low < high;) {
    const std::int64_t middle = std::midpoint(low, high);
    if (ends.integer(middle, integers) > position) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

/// How long a unit of a column of dates or times is.
std::int64_t unit_nanos_of(Type column) {
  return column == Type::date ? micros_per_day * 1000 : 1000;
}

bool is_time_of_day(std::int64_t micros) { return micros >= 0 && micros <= micros_per_day; }

/// Whether the values are strings with offsets, or the very integers that the column holds.
bool is_stored_as_it_is(const ValueType& type, Type column) {
  switch (type.kind) {
    case ValueType::Kind::bytes_with_offsets: return true;
    case ValueType::Kind::signed_integer: return column == Type::int64 && type.width >= 4;
    case ValueType::Kind::date:
    case ValueType::Kind::time:
    case ValueType::Kind::timestamp:
    case ValueType::Kind::duration: return type.unit_nanos == unit_nanos_of(column);
    default: return false;
  }
}

/// Arrow allows anything to lie under a NULL.
template <class Cell>
void clear_nulls(std::span<Cell> cells, std::span<const std::uint8_t> nulls) {
  for (std::size_t row = 0; row < cells.size(); ++row) {
    if (nulls[row] != 0) cells[row] = Cell();
  }
}

}  // namespace

Result<ColumnView> ColumnImporter::read(const InputRows& rows) {
  const bool is_bytes = holds_bytes(type_);
  numbers_.resize(is_bytes ? 0 : rows.count);
  strings_.resize(is_bytes ? rows.count : 0);
  if (!copy(rows)) TRY(convert(rows));
  ColumnView view{type_, numbers_, strings_};
  if (std::memchr(nulls_.data(), 1, nulls_.size()) != nullptr) view.nulls = nulls_;
  return view;
}

bool ColumnImporter::copy(const InputRows& rows) {
  const ValueType& type = field_.values;
  if (!field_.encodings.empty() || rows.batch.may_have_nulls() ||
      !is_stored_as_it_is(type, type_)) {
    return false;
  }
  const std::optional<InputArray> values =
      InputArray::checked(rows.batch.raw().children[*child_], type);
  const std::int64_t first = rows.batch.raw().offset + rows.first;
  if (!values || values->raw().dictionary != nullptr ||
      static_cast<std::int64_t>(rows.count) > values->length() - first) {
    return false;
  }
  nulls_.resize(rows.count);
  values->mark_nulls(first, nulls_);
  if (type.kind != ValueType::Kind::bytes_with_offsets) {
    return type.width == 8 ? copy_numbers<std::int64_t>(*values, first)
                           : copy_numbers<std::int32_t>(*values, first);
  }
  if (!values->list_bytes(first, type, limits::value_bytes, strings_)) return false;
  if (values->may_have_nulls()) clear_nulls(std::span(strings_), nulls_);
  return true;
}

template <class Number>
bool ColumnImporter::copy_numbers(const InputArray& values, std::int64_t first) {
  const char* from = values.address(first, sizeof(Number));
  for (std::int64_t& number : numbers_) {
    number = load<Number>(from);
    from += sizeof(Number);
  }
  if (values.may_have_nulls()) clear_nulls(std::span(numbers_), nulls_);
  return type_ != Type::time || std::ranges::all_of(numbers_, is_time_of_day);
}

Status ColumnImporter::convert(const InputRows& rows) {
  const bool is_null = field_.values.kind == ValueType::Kind::null;
  rows_before_ = rows.rows_before;
  std::ranges::fill(numbers_, 0);
  std::ranges::fill(strings_, std::string_view());
  nulls_.assign(rows.count, is_null ? 1 : 0);
  if (is_null) return {};
  const InputArray values = TRY(locate(rows));
  return holds_bytes(type_) ? read_strings(values) : read_numbers(values);
}

Result<InputArray> ColumnImporter::locate(const InputRows& rows) {
  positions_.resize(rows.count);
  std::iota(positions_.begin(), positions_.end(), rows.first);
  TRY(enter(rows.batch));
  // The offset of a struct applies to its children, on top of their own.
  for (std::int64_t& position : positions_) position += rows.batch.raw().offset;
  const ArrowArray* array = rows.batch.raw().children[*child_];
  for (const Encoding& encoding : field_.encodings) {
    array =
        TRY(encoding.kind == Encoding::Kind::dictionary ? follow_indices(array, encoding.integers)
                                                        : follow_runs(array, encoding.integers));
  }
  // Indices have the same buffers as numbers, and would be stored in place of their values.
  if (array != nullptr && array->dictionary != nullptr) {
    return malformed("it has a dictionary, but its type has none");
  }
  return enter(InputArray::checked(array, field_.values));
}

Result<InputArray> ColumnImporter::enter(std::optional<InputArray> array) {
  if (!array) return malformed("its length, offset, buffers or children do not suit its type");
  const auto length = static_cast<std::uint64_t>(array->length());
  for (std::size_t row = 0; row < positions_.size(); ++row) {
    if (static_cast<std::uint64_t>(positions_[row]) < length || nulls_[row] != 0) continue;
    return malformed(fmt::format("row {} needs element {} of an array of {}", rows_before_ + row,
                                 positions_[row], length));
  }
  for (std::size_t row = 0; array->may_have_nulls() && row < positions_.size(); ++row) {
    if (nulls_[row] == 0 && array->is_null(positions_[row])) nulls_[row] = 1;
  }
  return *array;
}

Result<const ArrowArray*> ColumnImporter::follow_indices(const ArrowArray* array,
                                                         const ValueType& integers) {
  const InputArray indices = TRY(enter(InputArray::checked(array, integers)));
  for (std::size_t row = 0; row < positions_.size(); ++row) {
    if (nulls_[row] == 0) positions_[row] = indices.integer(positions_[row], integers);
  }
  return array->dictionary;
}

Result<const ArrowArray*> ColumnImporter::follow_runs(const ArrowArray* array,
                                                      const ValueType& integers) {
  TRY(enter(InputArray::checked(array, 0, 2)));
  const std::optional<InputArray> ends = InputArray::checked(array->children[0], integers);
  if (!ends) return malformed("its run ends do not suit their type");
  // The latest run that was found, and the positions that it covers.
  std::int64_t run = 0;
  std::int64_t start = 0;
  std::int64_t end = 0;
  for (std::size_t row = 0; row < positions_.size(); ++row) {
    if (nulls_[row] != 0) continue;
    // The run ends take no account of the array's offset.
    const std::int64_t position = array->offset + positions_[row];
    if (position < start || position >= end) {
      run = find_run(*ends, integers, position);
      if (run == ends->length()) return malformed("its runs end before its rows do");
      start = position;
      end = ends->integer(run, integers);
    }
    positions_[row] = run;
  }
  return array->children[1];
}

Status ColumnImporter::read_strings(const InputArray& values) {
  for (std::size_t row = 0; row < strings_.size(); ++row) {
    if (nulls_[row] != 0) continue;
    const std::optional<std::string_view> bytes = values.bytes(positions_[row], field_.values);
    if (!bytes) {
      return malformed(fmt::format("row {} lies outside its buffer", rows_before_ + row));
    }
    if (bytes->size() > limits::value_bytes) {
      return fail(ErrorCode::limit_exceeded,
                  "column '{}' has a value of {} bytes in row {}, which is past the limit of {}",
                  field_.name, bytes->size(), rows_before_ + row, limits::value_bytes);
    }
    strings_[row] = *bytes;
  }
  return {};
}

template <class Convert>
Status ColumnImporter::convert_each(const InputArray& values, const Convert& to_number) {
  for (std::size_t row = 0; row < numbers_.size(); ++row) {
    if (nulls_[row] != 0) continue;
    const Converted number = to_number(positions_[row]);
    if (!number) return inexact(values, row);
    numbers_[row] = *number;
  }
  return {};
}

Status ColumnImporter::read_numbers(const InputArray& values) {
  const ValueType& type = field_.values;
  switch (type.kind) {
    case ValueType::Kind::boolean:
      return convert_each(values, [&](std::int64_t at) { return values.flag(at) ? 1 : 0; });
    case ValueType::Kind::signed_integer:
      return convert_each(values, [&](std::int64_t at) -> Converted {
        const std::int64_t integer = values.integer(at, type);
        return type_ == Type::int64 ? integer : exact_float(integer);
      });
    case ValueType::Kind::unsigned_integer:
      return convert_each(values, [&](std::int64_t at) {
        return exact_number({false, static_cast<std::uint64_t>(values.integer(at, type))}, type_);
      });
    case ValueType::Kind::real:
      return convert_each(values, [&](std::int64_t at) {
        return exact_real(real_at(values, at, type.width), type_);
      });
    case ValueType::Kind::decimal:
      return convert_each(values, [&](std::int64_t at) {
        return exact_decimal({values.address(at, type.width), type.width}, type.scale, type_);
      });
    default: return read_times(values);
  }
}

Status ColumnImporter::read_times(const InputArray& values) {
  const ValueType& type = field_.values;
  const std::int64_t our_nanos = unit_nanos_of(type_);
  // Of any two units, one is a multiple of the other.
  const std::int64_t factor = type.unit_nanos / our_nanos;
  const std::int64_t divisor = our_nanos / type.unit_nanos;
  return convert_each(values, [&](std::int64_t at) -> Converted {
    std::int64_t number = values.integer(at, type);
    if (factor == 0) {
      if (number % divisor != 0) return std::nullopt;
      number /= divisor;
    } else if (__builtin_mul_overflow(number, factor, &number)) {
      return std::nullopt;
    }
    if (type_ == Type::time && !is_time_of_day(number)) return std::nullopt;
    return number;
  });
}

std::unexpected<Error> ColumnImporter::malformed(std::string_view what) const {
  return fail(ErrorCode::invalid_argument, "the Arrow array of column '{}' is malformed: {}",
              field_.name, what);
}

std::unexpected<Error> ColumnImporter::inexact(const InputArray& values, std::size_t row) const {
  std::string_view hint;
  if (field_.values.kind == ValueType::Kind::decimal) {
    hint = "; cast it to a string to keep it, or to a double to round it";
  } else if (field_.values.unit_nanos == 1) {
    hint = "; times are kept in whole microseconds";
  }
  return fail(ErrorCode::invalid_argument,
              "column '{}' holds {}, and cannot hold exactly the {} value {} in row {}{}",
              field_.name, type_name(type_), field_.values.name,
              value_text(values, positions_[row], field_.values), rows_before_ + row, hint);
}

}  // namespace espalier::engine::arrow
