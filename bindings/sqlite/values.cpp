#include "bindings/sqlite/values.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "formats/values/parse_numeric.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

using Converted = std::optional<Value>;

// SQLite must be asked for the pointer first and for the size second, because getting the pointer
// may convert the value.
std::string_view text_at(const unsigned char* text, int size) {
  return {reinterpret_cast<const char*>(allocated(text)), static_cast<std::size_t>(size)};
}

Blob blob_at(const void* bytes, int size) {
  if (size == 0) return {};  // An empty blob has a null pointer.
  return Blob{{static_cast<const char*>(allocated(bytes)), static_cast<std::size_t>(size)}};
}

std::string_view text_of(sqlite3_value* value) {
  const unsigned char* const text = sqlite3_value_text(value);
  return text_at(text, sqlite3_value_bytes(value));
}

/// The text without the white space around it and without a plus sign, if SQLite would take it for
/// a number: a sign, digits with or without a point, and an exponent.
std::optional<std::string_view> numeral_in(std::string_view text) {
  constexpr std::string_view spaces = " \t\n\v\f\r";
  text.remove_prefix(std::min(text.find_first_not_of(spaces), text.size()));
  text = text.substr(0, text.find_last_not_of(spaces) + 1);
  std::string_view rest = text;
  const auto take_one_of = [&](std::string_view characters) {
    const bool found = !rest.empty() && characters.contains(rest[0]);
    if (found) rest.remove_prefix(1);
    return found;
  };
  const auto take_digits = [&] {
    const std::size_t count = std::min(rest.find_first_not_of("0123456789"), rest.size());
    rest.remove_prefix(count);
    return count;
  };
  take_one_of("+-");
  std::size_t digits = take_digits();
  if (take_one_of(".")) digits += take_digits();
  if (digits == 0) return std::nullopt;
  if (take_one_of("eE")) {
    take_one_of("+-");
    if (take_digits() == 0) return std::nullopt;
  }
  if (!rest.empty()) return std::nullopt;
  return text.substr(text.starts_with('+') ? 1 : 0);
}

Converted to_integer(sqlite3_value* given) {
  const Value number = numeric_value_of(given);
  if (number.type() == Type::int64) return number;
  if (number.type() != Type::float64) return std::nullopt;
  const double real = number.real();
  if (real != std::trunc(real) || std::abs(real) >= 0x1p63) return std::nullopt;
  // Text may have been rounded on its way to a double.
  if (sqlite3_value_type(given) == SQLITE_TEXT &&
      (std::abs(real) >= 0x1p53 || !formats::parse_real(formats::trimmed(text_of(given)), {}))) {
    return std::nullopt;
  }
  return static_cast<std::int64_t>(real);
}

Converted to_bool(sqlite3_value* given) {
  const Converted integer = to_integer(given);
  const std::string_view text = value_of(given).bytes();
  for (const bool flag : {false, true}) {
    if (integer ? integer->number() == static_cast<std::int64_t>(flag)
                : formats::equal_ignoring_case(text, to_text(flag))) {
      return flag;
    }
  }
  return std::nullopt;
}

Converted to_real(sqlite3_value* given) {
  const Value number = as_real_if_exact(numeric_value_of(given));
  if (number.type() != Type::float64) return std::nullopt;
  const bool overflowed = std::isinf(number.real()) && sqlite3_value_type(given) == SQLITE_TEXT;
  return overflowed ? Converted() : number;
}

Converted to_sql_text(sqlite3_value* given) {
  const Value value = value_of(given);
  if (value.type() == Type::blob) return std::nullopt;
  const std::string_view text = text_of(given);
  if (value.type() != Type::float64) return text;
  double read_back = 0;  // Older versions of SQLite write only 15 digits.
  std::from_chars(text.begin(), text.end(), read_back);
  return read_back == value.real() ? Converted(text) : std::nullopt;
}

Converted to_moment(Type type, const Value& given) {
  if (given.type() != Type::text) return std::nullopt;
  std::optional<std::int64_t> number = type == Type::time
                                           ? formats::parse_time(given.bytes(), {})
                                           : formats::parse_timestamp(given.bytes(), {});
  if (!number || (type == Type::date && *number % formats::micros_per_day != 0)) {
    return std::nullopt;
  }
  return Value::from_number(type, type == Type::date ? *number / formats::micros_per_day : *number);
}

Converted convert(Type type, sqlite3_value* given) {
  switch (type) {
    case Type::boolean: return to_bool(given);
    case Type::int64: return to_integer(given);
    case Type::float64: return to_real(given);
    case Type::text: return to_sql_text(given);
    case Type::blob:
      return sqlite3_value_type(given) == SQLITE_BLOB ? value_of(given) : Converted();
    default: return to_moment(type, value_of(given));
  }
}

std::string described(const Value& value) {
  if (value.type() == Type::blob) return "a blob";
  if (value.type() == Type::text) return "the text " + formats::excerpt(value.bytes());
  return "the number " + to_text(value);
}

/// If `time` is a timestamp with an offset or a named zone, returns the same instant in UTC.
std::optional<std::string> in_utc(std::string_view time) {
  constexpr std::size_t date_length = 10;
  if (time.size() <= date_length || time.ends_with('Z')) return std::nullopt;
  if (time.find_first_of("+-", date_length) == std::string_view::npos &&
      !formats::is_letter(time.back())) {
    return std::nullopt;
  }
  const std::optional<std::int64_t> micros = formats::parse_timestamp(time, {.nanoseconds = true});
  if (!micros) return std::nullopt;
  std::string text = to_text(Value::from_number(Type::timestamp, *micros));
  if (const std::optional<std::int64_t> nanos = formats::nanoseconds_in(time)) {
    text = fmt::format("{}.{:09}", text.substr(0, text.find_first_of(".Z")), *nanos);
  }
  return text;
}

/// Strips the trailing Z and any trailing zeros of the fraction, which do not affect the order.
std::string_view significant(std::string_view time) {
  if (time.ends_with('Z')) time.remove_suffix(1);
  if (!time.contains('.')) return time;
  while (time.ends_with('0')) time.remove_suffix(1);
  if (time.ends_with('.')) time.remove_suffix(1);
  return time;
}

}  // namespace

Value value_of(sqlite3_value* value) {
  switch (sqlite3_value_type(value)) {
    case SQLITE_INTEGER: return sqlite3_value_int64(value);
    case SQLITE_FLOAT: return sqlite3_value_double(value);
    case SQLITE_TEXT: return text_of(value);
    case SQLITE_BLOB: {
      const void* const bytes = sqlite3_value_blob(value);
      return blob_at(bytes, sqlite3_value_bytes(value));
    }
    default: return {};
  }
}

Value value_of(sqlite3_stmt* statement, int column) {
  switch (sqlite3_column_type(statement, column)) {
    case SQLITE_INTEGER: return sqlite3_column_int64(statement, column);
    case SQLITE_FLOAT: return sqlite3_column_double(statement, column);
    case SQLITE_TEXT: {
      const unsigned char* const text = sqlite3_column_text(statement, column);
      return text_at(text, sqlite3_column_bytes(statement, column));
    }
    case SQLITE_BLOB: {
      const void* const bytes = sqlite3_column_blob(statement, column);
      return blob_at(bytes, sqlite3_column_bytes(statement, column));
    }
    default: return {};
  }
}

Value numeric_value_of(sqlite3_value* value) {
  if (sqlite3_value_type(value) != SQLITE_TEXT) return value_of(value);
  // sqlite3_value_numeric_type() cannot be used. It converts in place, while the statement may
  // still need the text, and from SQLite 3.52 it crashes on a copy from sqlite3_value_dup().
  const std::string_view text = text_of(value);
  const std::optional<std::string_view> numeral = numeral_in(text);
  if (!numeral) return text;
  if (const auto integer = formats::whole_text_as<std::int64_t>(*numeral)) return *integer;
  return sqlite3_value_double(value);  // Rounded as this version of SQLite rounds.
}

Value as_real_if_exact(const Value& value) {
  if (value.type() != Type::int64) return value;
  const auto real = static_cast<double>(value.number());
  return real < 0x1p63 && static_cast<std::int64_t>(real) == value.number() ? real : value;
}

Result<Value> value_for(const Column& column, sqlite3_value* value) {
  if (sqlite3_value_type(value) == SQLITE_NULL) return Value();
  if (const Converted converted = convert(column.type, value)) return *converted;
  return fail(ErrorCode::invalid_argument, "column {} holds {}, and cannot hold {} exactly",
              formats::excerpt(column.name), type_name(column.type), described(value_of(value)));
}

void set_text_result(sqlite3_context* context, std::string_view text) {
  sqlite3_result_text64(context, text.empty() ? "" : text.data(), text.size(), SQLITE_TRANSIENT,
                        SQLITE_UTF8);
}

void set_result(sqlite3_context* context, const Value& value) {
  if (value.is_null()) return;
  const std::string_view bytes = value.bytes();
  switch (*value.type()) {
    case Type::boolean:
    case Type::int64: sqlite3_result_int64(context, value.number()); break;
    case Type::float64: sqlite3_result_double(context, value.real()); break;
    case Type::text: set_text_result(context, bytes); break;
    case Type::blob:
      sqlite3_result_blob64(context, bytes.empty() ? "" : bytes.data(), bytes.size(),
                            SQLITE_TRANSIENT);
      break;
    default: set_text_result(context, to_text(value));
  }
}

std::string declared_type(Type type) {
  switch (type) {
    case Type::boolean:
    case Type::int64: return "INTEGER";
    case Type::float64: return "REAL";
    case Type::blob: return "BLOB";
    default: return fmt::format("TEXT COLLATE {}", collation_of(type));
  }
}

const char* collation_of(Type type) {
  return type == Type::time || type == Type::timestamp ? time_collation : "BINARY";
}

int compare_times(std::string_view a, std::string_view b) {
  const auto rank = [](char c) { return static_cast<unsigned char>(c == ' ' ? 'T' : c); };
  const std::optional<std::string> a_in_utc = in_utc(a);
  const std::optional<std::string> b_in_utc = in_utc(b);
  a = significant(a_in_utc ? *a_in_utc : a);
  b = significant(b_in_utc ? *b_in_utc : b);
  const auto [in_a, in_b] = std::ranges::mismatch(a, b, {}, rank, rank);
  return (in_a == a.end() ? -1 : rank(*in_a)) - (in_b == b.end() ? -1 : rank(*in_b));
}

}  // namespace espalier::sqlite
