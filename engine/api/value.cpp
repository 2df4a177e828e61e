#include <espalier/schema.h>
#include <espalier/table.h>
#include <espalier/value.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "base/result.h"
#include "engine/row/cell_coding.h"

namespace espalier {
namespace {

constexpr std::array<std::string_view, 8> type_names = {"bool", "int64", "float64", "text",
                                                        "blob", "date",  "time",    "timestamp"};
constexpr std::int64_t micros_per_second = 1'000'000;

void append_number(std::string& out, std::int64_t number, std::size_t min_digits = 1) {
  std::array<char, 32> digits{};
  const char* end = std::to_chars(digits.begin(), digits.end(), number).ptr;
  const auto length = static_cast<std::size_t>(end - digits.data());
  if (length < min_digits) out.append(min_digits - length, '0');
  out.append(digits.data(), length);
}

/// Uses an exponent only where plain digits would be long.
void append_real(std::string& out, double real) {
  const bool plain = std::abs(real) >= 1e-5 && std::abs(real) < 1e16;
  std::array<char, 32> digits{};
  const auto end = plain
                       ? std::to_chars(digits.begin(), digits.end(), real, std::chars_format::fixed)
                       : std::to_chars(digits.begin(), digits.end(), real);
  out.append(digits.data(), end.ptr);
}

struct Division {
  std::int64_t quotient;
  std::int64_t remainder;
};

Division divide_down(std::int64_t number, std::int64_t divisor) {
  const std::int64_t remainder = number % divisor;
  if (remainder < 0) return {(number / divisor) - 1, remainder + divisor};
  return {number / divisor, remainder};
}

void append_date(std::string& out, std::int64_t days) {
  // std::chrono's years have 16 bits, but the calendar repeats every 400 years.
  const auto [cycles, day] = divide_down(days, 146'097);
  const std::chrono::year_month_day date{Date(std::chrono::days(day))};
  const std::int64_t year = static_cast<int>(date.year()) + (cycles * 400);
  if (year < 0) out += '-';
  append_number(out, std::abs(year), 4);
  out += '-';
  append_number(out, static_cast<unsigned>(date.month()), 2);
  out += '-';
  append_number(out, static_cast<unsigned>(date.day()), 2);
}

void append_time(std::string& out, std::int64_t micros) {
  if (micros < 0) out += '-';
  const std::int64_t seconds = std::abs(micros / micros_per_second);
  const std::int64_t fraction = std::abs(micros % micros_per_second);
  append_number(out, seconds / 3600, 2);
  out += ':';
  append_number(out, seconds / 60 % 60, 2);
  out += ':';
  append_number(out, seconds % 60, 2);
  if (fraction == 0) return;
  out += '.';
  append_number(out, fraction, 6);
  out.resize(out.find_last_not_of('0') + 1);
}

void append_timestamp(std::string& out, std::int64_t micros) {
  const auto [days, time] = divide_down(micros, engine::micros_per_day);
  append_date(out, days);
  out += 'T';
  append_time(out, time);
  out += 'Z';
}

template <class Content>
Result<Content> if_of_type(const Value& value, Type wanted, Content content) {
  if (value.type() == wanted) return content;
  return fail(ErrorCode::invalid_argument, "the value is {}, not {}",
              value.is_null() ? "NULL" : type_name(*value.type()), type_name(wanted));
}

}  // namespace

std::string_view type_name(Type type) {
  const auto position = static_cast<std::size_t>(type);
  return position < type_names.size() ? type_names[position] : "unknown";
}

std::optional<Type> type_named(std::string_view name) {
  const auto* found = std::ranges::find(type_names, name);
  if (found == type_names.end()) return std::nullopt;
  return static_cast<Type>(found - type_names.begin());
}

Result<bool> Value::as_bool() const { return if_of_type(*this, Type::boolean, number_ != 0); }
Result<std::int64_t> Value::as_int64() const { return if_of_type(*this, Type::int64, number_); }
Result<double> Value::as_float64() const { return if_of_type(*this, Type::float64, real()); }
Result<std::string_view> Value::as_text() const { return if_of_type(*this, Type::text, bytes_); }
Result<std::string_view> Value::as_blob() const { return if_of_type(*this, Type::blob, bytes_); }

Result<Date> Value::as_date() const {
  return if_of_type(*this, Type::date, Date(std::chrono::days(number_)));
}

Result<Time> Value::as_time() const {
  return if_of_type(*this, Type::time, Time{std::chrono::microseconds(number_)});
}

Result<Timestamp> Value::as_timestamp() const {
  return if_of_type(*this, Type::timestamp, Timestamp(std::chrono::microseconds(number_)));
}

void append_text(std::string& out, const Value& value) {
  const std::optional<Type> type = value.type();
  if (!type) return;
  switch (*type) {
    case Type::boolean: out += value.number() != 0 ? "true" : "false"; break;
    case Type::int64: append_number(out, value.number()); break;
    case Type::float64: append_real(out, value.real()); break;
    case Type::text:
    case Type::blob: out += value.bytes(); break;
    case Type::date: append_date(out, value.number()); break;
    case Type::time: append_time(out, value.number()); break;
    case Type::timestamp: append_timestamp(out, value.number()); break;
  }
}

std::string to_text(const Value& value) {
  std::string text;
  append_text(text, value);
  return text;
}

Row::Row(std::span<const Value> values) {
  std::size_t bytes = 0;
  for (const Value& value : values) bytes += value.bytes().size();
  bytes_.reserve(bytes);
  cells_.reserve(values.size());
  for (const Value& value : values) push_back(value);
}

void Row::push_back(const Value& value) {
  const std::optional<Type> type = value.type();
  if (type && holds_bytes(*type)) {
    cells_.push_back({type, static_cast<std::int64_t>(bytes_.size()), value.bytes().size()});
    bytes_ += value.bytes();
  } else {
    cells_.push_back({type, value.number(), 0});
  }
}

Value Row::operator[](std::size_t column) const {
  if (column >= cells_.size()) return {};
  const Cell& cell = cells_[column];
  if (!cell.type) return {};
  if (!holds_bytes(*cell.type)) return Value::from_number(*cell.type, cell.number);
  const auto offset = static_cast<std::size_t>(cell.number);
  return Value::from_bytes(*cell.type, std::string_view(bytes_).substr(offset, cell.length));
}

std::vector<Value> Row::values() const {
  std::vector<Value> values(size());
  for (std::size_t column = 0; column < size(); ++column) values[column] = (*this)[column];
  return values;
}

Row Batch::row(std::size_t position) const {
  Row row;
  if (position >= size()) return row;
  for (const ColumnView& column : columns) row.push_back(column[position]);
  return row;
}

std::optional<std::size_t> Schema::find_column(std::string_view name) const {
  const auto found = std::ranges::find(columns, name, &Column::name);
  if (found == columns.end()) return std::nullopt;
  return static_cast<std::size_t>(found - columns.begin());
}

}  // namespace espalier
