#pragma once

#include <espalier/error.h>

#include <bit>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

/// The numbers are stored, and never change.
enum class Type : std::uint8_t {
  boolean = 0,
  int64 = 1,
  float64 = 2,
  text = 3,
  blob = 4,
  date = 5,
  time = 6,
  timestamp = 7,
};

/// Returns "bool", "int64", "float64", "text", "blob", "date", "time" or "timestamp", or else
/// "unknown". The view stays valid for the life of the program.
[[nodiscard]] std::string_view type_name(Type type);
[[nodiscard]] std::optional<Type> type_named(std::string_view name);
/// Whether values of the type are strings of bytes. All others fit in 64 bits.
[[nodiscard]] constexpr bool holds_bytes(Type type) {
  return type == Type::text || type == Type::blob;
}

using Date = std::chrono::sys_days;
using Timestamp = std::chrono::sys_time<std::chrono::microseconds>;
/// A time of day. A column takes 00:00 to 24:00.
struct Time {
  std::chrono::microseconds since_midnight{};
};
/// Marks bytes as a blob rather than text.
struct Blob {
  std::string_view bytes;
};

/// One typed value, or NULL. Like std::string_view, it does not own the bytes of a text or blob,
/// and the views that it gives live as long as those do. Text need not be UTF-8.
class Value {
 public:
  // NOLINTBEGIN(*-explicit-*): a row is written as {now, "/index.html", 5120}.
  Value() = default;
  Value(std::nullopt_t /*null*/) {}
  Value(std::nullptr_t /*null*/) {}
  Value(std::same_as<bool> auto flag) : type_(Type::boolean), number_(flag ? 1 : 0) {}
  Value(std::signed_integral auto number) : type_(Type::int64), number_(number) {}
  /// A 64-bit unsigned number might not fit, so it needs a cast.
  template <std::unsigned_integral Number>
    requires(!std::same_as<Number, bool> && sizeof(Number) < sizeof(std::int64_t))
  Value(Number number) : type_(Type::int64), number_(number) {}
  Value(std::floating_point auto real)
      : type_(Type::float64), number_(std::bit_cast<std::int64_t>(static_cast<double>(real))) {}
  Value(std::string_view text) : type_(Type::text), bytes_(text) {}
  Value(const std::string& text) : type_(Type::text), bytes_(text) {}
  /// A null pointer is NULL.
  Value(const char* text) : Value(text == nullptr ? Value() : Value(std::string_view(text))) {}
  Value(Blob blob) : type_(Type::blob), bytes_(blob.bytes) {}
  Value(Date date) : type_(Type::date), number_(date.time_since_epoch().count()) {}
  Value(Time time) : type_(Type::time), number_(time.since_midnight.count()) {}
  /// Anything finer than a microsecond is dropped.
  template <class Duration>
  Value(std::chrono::sys_time<Duration> at)
      : type_(Type::timestamp),
        number_(std::chrono::floor<std::chrono::microseconds>(at).time_since_epoch().count()) {}
  // NOLINTEND(*-explicit-*)

  /// The inverses of number() and bytes().
  [[nodiscard]] static Value from_number(Type type, std::int64_t number) {
    Value value;
    value.type_ = type;
    value.number_ = number;
    return value;
  }
  [[nodiscard]] static Value from_bytes(Type type, std::string_view bytes) {
    return type == Type::blob ? Value(Blob{bytes}) : Value(bytes);
  }

  [[nodiscard]] bool is_null() const { return !type_.has_value(); }
  /// Empty for NULL.
  [[nodiscard]] std::optional<Type> type() const { return type_; }

  // Each gives ErrorCode::invalid_argument for NULL, or a value of any other type.
  [[nodiscard]] Result<bool> as_bool() const;
  [[nodiscard]] Result<std::int64_t> as_int64() const;
  [[nodiscard]] Result<double> as_float64() const;
  [[nodiscard]] Result<std::string_view> as_text() const;
  [[nodiscard]] Result<std::string_view> as_blob() const;
  [[nodiscard]] Result<Date> as_date() const;
  [[nodiscard]] Result<Time> as_time() const;
  [[nodiscard]] Result<Timestamp> as_timestamp() const;

  // These three are for code that has looked at type() already.
  /// The 64-bit form: 0 or 1, the integer, the bits of the double, days since 1970, microseconds
  /// since midnight, or microseconds since 1970 in UTC. Zero for NULL, text and blobs.
  [[nodiscard]] std::int64_t number() const { return number_; }
  /// The bytes of a text or blob. Empty for all else.
  [[nodiscard]] std::string_view bytes() const { return bytes_; }
  /// The number of a float64. Zero for all else.
  [[nodiscard]] double real() const {
    return type_ == Type::float64 ? std::bit_cast<double>(number_) : 0;
  }

  /// Same type and same bits; NULL equals NULL.
  friend bool operator==(const Value&, const Value&) = default;

 private:
  std::optional<Type> type_;
  std::int64_t number_ = 0;
  std::string_view bytes_;
};

/// Appends the value as text: nothing for NULL, "true" or "false", the shortest digits that read
/// back as the same number, bytes as they are, and ISO 8601 ("2015-05-17", "10:05:03.25",
/// "2015-05-17T10:05:03Z").
void append_text(std::string& out, const Value& value);
[[nodiscard]] std::string to_text(const Value& value);

/// A list of values that owns their bytes. A Value taken from it is valid until the row is changed,
/// moved or destroyed.
class Row {
 public:
  Row() = default;
  explicit Row(std::span<const Value> values);

  void push_back(const Value& value);
  [[nodiscard]] std::size_t size() const { return cells_.size(); }
  /// NULL past the end.
  [[nodiscard]] Value operator[](std::size_t column) const;
  [[nodiscard]] std::vector<Value> values() const;

  friend bool operator==(const Row&, const Row&) = default;

 private:
  struct Cell {
    std::optional<Type> type;
    std::int64_t number = 0;  // For bytes, their offset in bytes_.
    std::size_t length = 0;
    friend bool operator==(const Cell&, const Cell&) = default;
  };
  std::vector<Cell> cells_;
  std::string bytes_;
};

/// Many values of one column, as arrays that someone else owns.
struct ColumnView {
  Type type = Type::int64;
  std::span<const std::int64_t> numbers{};      ///< Value::number() of each, unless holds_bytes().
  std::span<const std::string_view> strings{};  ///< Value::bytes() of each, if holds_bytes().
  std::span<const std::uint8_t> nulls{};        ///< Non-zero marks NULL. May be empty if none is.

  [[nodiscard]] std::size_t size() const {
    return holds_bytes(type) ? strings.size() : numbers.size();
  }
  /// Whether `nulls` marks the row.
  [[nodiscard]] bool is_null(std::size_t row) const {
    return row < nulls.size() && nulls[row] != 0;
  }
  /// NULL past the end.
  [[nodiscard]] Value operator[](std::size_t row) const {
    if (row >= size() || is_null(row)) return {};
    return holds_bytes(type) ? Value::from_bytes(type, strings[row])
                             : Value::from_number(type, numbers[row]);
  }
};

}  // namespace espalier
