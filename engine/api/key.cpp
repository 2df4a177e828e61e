// The encoding of composite keys, in which byte order is the order of the values. It is stored in
// indexes, so it is part of the file format.
//
// Each component starts with a byte for its type, of which NULL's is the lowest. A number follows
// as eight bytes (one for a bool), big-endian, with the sign bit flipped so that negative numbers
// come first. A double is first mapped to an integer of the same order. A string has each 00
// written as 00 FF and ends with 00 00, so it sorts before any longer string that starts with it.
#include <espalier/key.h>

#include <cmath>

#include "base/bytes.h"
#include "base/result.h"
#include "engine/row/cell_coding.h"

namespace espalier {
namespace {

constexpr std::uint8_t null_mark = 1;
constexpr std::uint8_t first_type_mark = 2;
constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63;
constexpr char escaped_zero = '\xff';

std::int64_t sortable_number(Type type, const Value& value) {
  if (type != Type::float64) return value.number();
  const double real = value.real();
  if (real == 0) return 0;
  const double canonical = std::isnan(real) ? std::numeric_limits<double>::quiet_NaN() : real;
  return engine::sortable_float(std::bit_cast<std::int64_t>(canonical));
}

std::size_t number_bytes(Type type) { return type == Type::boolean ? 1 : 8; }

void read_string(ByteReader& in, std::string& out) {
  out.clear();
  while (in.ok()) {
    out += in.bytes(in.rest().find('\0'));
    in.bytes(1);
    const char after = in.fixed<char>();
    if (after == '\0') return;
    in.require(after == escaped_zero);
    out += '\0';
  }
}

/// The value may point into `buffer`.
Value read_component(ByteReader& in, std::string& buffer) {
  const auto mark = in.fixed<std::uint8_t>();
  if (mark == null_mark) return {};
  const auto type = static_cast<Type>(mark - first_type_mark);
  in.require(type <= Type::timestamp);
  if (holds_bytes(type)) {
    read_string(in, buffer);
    return Value::from_bytes(type, buffer);
  }
  const std::uint64_t stored = load_big_endian(in.bytes(number_bytes(type)));
  if (type == Type::boolean) {
    in.require(stored <= 1);
    return stored != 0;
  }
  const auto number = static_cast<std::int64_t>(stored ^ sign_bit);
  return Value::from_number(type, type == Type::float64 ? engine::sortable_float(number) : number);
}

std::unexpected<Error> not_composite() {
  return fail(ErrorCode::invalid_argument, "the key is not made of typed components");
}

}  // namespace

Key::Key(std::initializer_list<Value> components) {
  for (const Value& component : components) push_back(component);
}

Key& Key::push_back(const Value& component) {
  const std::optional<Type> type = component.type();
  bytes_ += static_cast<char>(type ? first_type_mark + static_cast<int>(*type) : null_mark);
  if (!type) return *this;
  if (!holds_bytes(*type)) {
    const auto number = static_cast<std::uint64_t>(sortable_number(*type, component));
    append_big_endian(bytes_, number ^ sign_bit, number_bytes(*type));
    return *this;
  }
  for (std::string_view rest = component.bytes();;) {
    const std::size_t zero = rest.find('\0');
    bytes_.append(rest.substr(0, zero)) += '\0';
    bytes_ += zero == std::string_view::npos ? '\0' : escaped_zero;
    if (zero == std::string_view::npos) return *this;
    rest.remove_prefix(zero + 1);
  }
}

Result<Row> Key::decode(std::string_view bytes) {
  Row row;
  std::string buffer;
  ByteReader in(bytes);
  while (!in.rest().empty()) row.push_back(read_component(in, buffer));
  if (!in.ok()) return not_composite();
  return row;
}

Result<std::string_view> Key::first_components(std::string_view bytes, std::size_t count) {
  std::string buffer;
  ByteReader in(bytes);
  for (; count > 0 && !in.rest().empty(); --count) read_component(in, buffer);
  if (!in.ok()) return not_composite();
  return bytes.substr(0, bytes.size() - in.rest().size());
}

KeyRange KeyRange::prefix(std::string_view prefix) {
  KeyRange range{std::string(prefix)};
  const std::size_t last = prefix.find_last_not_of('\xff');
  if (last == std::string_view::npos) return range;
  std::string beyond(prefix.substr(0, last + 1));
  beyond.back() = static_cast<char>(static_cast<std::uint8_t>(beyond.back()) + 1);
  range.to = std::move(beyond);
  return range;
}

}  // namespace espalier
