#include "bindings/c/values.h"

#include <espalier/limits.h>

namespace espalier::capi {
namespace {

static_assert(ESPALIER_TIMESTAMP - ESPALIER_BOOL == static_cast<int>(Type::timestamp));
static_assert(ESPALIER_IS_NOT_NULL == static_cast<int>(Operator::is_not_null) &&
              ESPALIER_UNTIL == static_cast<int>(Operator::until));
static_assert(ESPALIER_MAX_KEY_BYTES == limits::key_bytes);

Result<Value> read_value(const espalier_value& value) {
  if (value.type == ESPALIER_NULL) return Value();
  const Type type = TRY(read_type(value.type));
  if (holds_bytes(type)) return Value::from_bytes(type, TRY(view(value.bytes, "a value's bytes")));
  if (type == Type::float64) return Value(value.real);
  if (type == Type::boolean && value.integer != 0 && value.integer != 1) {
    return fail(ErrorCode::invalid_argument, "{} is not a valid bool", value.integer);
  }
  return Value::from_number(type, value.integer);
}

/// Copies bytes to the front of what is left of the caller's buffer.
Result<espalier_bytes> copy_out(std::string_view bytes, std::span<char>& buffer,
                                std::string_view what = "the key") {
  if (bytes.size() > buffer.size()) {
    return fail(ErrorCode::limit_exceeded, "the buffer is too small for {}", what);
  }
  const std::string_view copy(buffer.data(), bytes.size());
  std::ranges::copy(bytes, buffer.begin());
  buffer = buffer.subspan(bytes.size());
  return to_c(copy);
}

}  // namespace

Result<Type> read_type(std::int32_t type) {
  return Type{TRY(choice(type, ESPALIER_BOOL, ESPALIER_TIMESTAMP, "type"))};
}

Result<std::vector<Value>> read_values(const espalier_value* values, std::size_t count) {
  const auto given = TRY(array(values, count, "the values"));
  std::vector<Value> result(count);
  for (std::size_t i = 0; i < count; ++i) result[i] = TRY(read_value(given[i]));
  return result;
}

Result<std::vector<std::string>> read_names(const espalier_bytes* names, std::size_t count) {
  const auto given = TRY(array(names, count, "the columns' names"));
  std::vector<std::string> result(count);
  for (std::size_t i = 0; i < count; ++i) result[i] = TRY(view(given[i], "a column's name"));
  return result;
}

Result<KeyRange> read_range(const espalier_range& range) {
  KeyRange keys = KeyRange::prefix(TRY(view(range.prefix, "the range's prefix")));
  const std::string_view from = TRY(view(range.from, "the range's start"));
  const std::string_view to = TRY(view(range.to, "the range's end"));
  if (from > keys.from) keys.from = from;
  if (!to.empty() && (!keys.to || to < *keys.to)) keys.to = to;
  return keys;
}

Result<std::vector<Filter>> read_filters(const espalier_filter* filters, std::size_t count) {
  std::vector<Filter> result;
  for (const espalier_filter& given : TRY(array(filters, count, "the filters"))) {
    const std::string_view column = TRY(view(given.column, "a filter's column"));
    // The number between these two groups is that of a predicate, which C does not have.
    const std::int32_t last = given.op < ESPALIER_CONTAINS ? ESPALIER_IS_NOT_NULL : ESPALIER_UNTIL;
    const Operator op{TRY(choice(given.op, 0, last, "operator"))};
    const std::vector<Value> operands = TRY(read_values(given.operands, given.operand_count));
    result.push_back({std::string(column), op, Row(operands)});
  }
  return result;
}

std::int32_t to_c(Type type) { return ESPALIER_BOOL + static_cast<std::int32_t>(type); }

espalier_value value_to_c(const Value& value) {
  espalier_value result{};
  const std::optional<Type> type = value.type();
  if (!type) return result;
  result.type = to_c(*type);
  if (holds_bytes(*type)) {
    result.bytes = to_c(value.bytes());
  } else if (type == Type::float64) {
    result.real = value.real();
  } else {
    result.integer = value.number();
  }
  return result;
}

std::vector<espalier_bytes> names_to_c(const std::vector<std::string>& names) {
  std::vector<espalier_bytes> views(names.size());
  std::ranges::transform(names, views.begin(), [](std::string_view name) { return to_c(name); });
  return views;
}

}  // namespace espalier::capi

using namespace espalier;
using namespace espalier::capi;

espalier_status espalier_value_compare(const espalier_value* a, const espalier_value* b,
                                       int32_t* order) {
  const auto body = [&]() -> Status {
    TRY(require(order, "the order"));
    const Value left = TRY(read_values(a, 1)).front();
    const Value right = TRY(read_values(b, 1)).front();
    const std::weak_ordering found = compare(left, right);
    *order = (std::is_gt(found) ? 1 : 0) - (std::is_lt(found) ? 1 : 0);
    return {};
  };
  return call(body, order);
}

espalier_status espalier_value_to_text(const espalier_value* value, char* buffer,
                                       size_t buffer_size, espalier_bytes* text) {
  const auto body = [&]() -> Status {
    TRY(require(text, "the text"));
    std::span<char> room = TRY(array(buffer, buffer_size, "the buffer"));
    const std::string written = to_text(TRY(read_values(value, 1)).front());
    *text = TRY(copy_out(written, room, "the text"));
    return {};
  };
  return call(body, text);
}

espalier_status espalier_key_encode(const espalier_value* components, size_t count, char* buffer,
                                    size_t buffer_size, espalier_bytes* key) {
  const auto body = [&]() -> Status {
    TRY(require(key, "the key"));
    std::span<char> room = TRY(array(buffer, buffer_size, "the buffer"));
    Key encoded;
    for (const Value& component : TRY(read_values(components, count))) encoded.push_back(component);
    *key = TRY(copy_out(encoded, room));
    return {};
  };
  return call(body, key);
}

espalier_status espalier_key_decode(espalier_bytes key, char* buffer, size_t buffer_size,
                                    espalier_value* components, size_t capacity, size_t* count) {
  const auto body = [&]() -> Status {
    TRY(require(count, "the count"));
    std::span<char> room = TRY(array(buffer, buffer_size, "the buffer"));
    const auto slots = TRY(array(components, capacity, "the components"));
    const Row decoded = TRY(Key::decode(TRY(view(key, "the key"))));
    if (decoded.size() > slots.size()) {
      return fail(ErrorCode::limit_exceeded, "the key has {} components, but there is room for {}",
                  decoded.size(), slots.size());
    }
    for (std::size_t i = 0; i < decoded.size(); ++i) {
      espalier_value component = value_to_c(decoded[i]);
      if (component.bytes.size > 0) component.bytes = TRY(copy_out(decoded[i].bytes(), room));
      slots[i] = component;
    }
    *count = decoded.size();
    return {};
  };
  return call(body, count);
}
