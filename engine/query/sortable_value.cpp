#include "engine/query/sortable_value.h"

#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

constexpr std::uint64_t sortable_sign_bit = std::uint64_t{1} << 63;

}  // namespace

void append_sortable(std::string& out, const Value& value, bool descending) {
  const std::size_t start = out.size();
  const std::optional<Type> type = value.type();
  out += type ? '\1' : '\0';
  if (type && holds_bytes(*type)) {
    std::string_view bytes = value.bytes();
    for (std::size_t zero = 0; (zero = bytes.find('\0')) != std::string_view::npos;) {
      out.append(bytes.substr(0, zero + 1)).append(1, '\xff');
      bytes.remove_prefix(zero + 1);
    }
    out.append(bytes).append(2, '\0');
  } else if (type) {
    append_big_endian(out, static_cast<std::uint64_t>(ordered_number(value)) ^ sortable_sign_bit);
  }
  if (!descending) return;
  for (char& byte : std::span(out).subspan(start)) byte = static_cast<char>(~byte);
}

Value read_sortable(ByteReader& in, Type type, std::string& buffer) {
  if (in.fixed<std::uint8_t>() == 0) return {};
  if (!holds_bytes(type)) {
    const std::uint64_t number = load_big_endian(in.bytes(sizeof number)) ^ sortable_sign_bit;
    return value_of_number(type, static_cast<std::int64_t>(number));
  }
  for (buffer.clear();; buffer += '\0') {
    buffer += in.bytes(in.rest().find('\0'));
    if (in.fixed<std::uint16_t>() == 0) return Value::from_bytes(type, buffer);
  }
}

}  // namespace espalier::engine
