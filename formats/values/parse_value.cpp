#include "formats/values/parse_value.h"

#include <bit>

#include "base/result.h"
#include "formats/values/parse_numeric.h"
#include "formats/values/parse_serial.h"
#include "formats/values/parse_time.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

std::optional<std::int64_t> parse_bool(std::string_view text, const Spelling& spelling) {
  if (equal_ignoring_case(text, "true")) return 1;
  if (equal_ignoring_case(text, "false")) return 0;
  if (!spelling.declared) return std::nullopt;
  for (const std::string_view word : {"1", "t", "y", "yes", "on"}) {
    if (equal_ignoring_case(text, word)) return 1;
  }
  for (const std::string_view word : {"0", "f", "n", "no", "off"}) {
    if (equal_ignoring_case(text, word)) return 0;
  }
  return std::nullopt;
}

std::optional<std::int64_t> parse_any_date(std::string_view text, const Spelling& spelling) {
  const auto spelled_out = parse_date(text, spelling);
  if (spelled_out || spelling.serial_times == SerialTimes::none) return spelled_out;
  return parse_serial_date(text);
}

std::optional<ParsedNumber> parse_any_timestamp(std::string_view text, const Spelling& spelling) {
  const auto spelled_out = parse_timestamp_and_kind(text, spelling);
  if (spelled_out || spelling.serial_times == SerialTimes::none) return spelled_out;
  return parse_serial_timestamp(text, spelling.serial_times);
}

std::optional<ParsedNumber> with_no_kind(std::optional<std::int64_t> number) {
  return number ? std::optional(ParsedNumber{*number}) : std::nullopt;
}

std::string_view example_of(Type type) {
  switch (type) {
    case Type::boolean: return "true";
    case Type::float64: return "2.5";
    case Type::date: return "2024-05-17";
    case Type::time: return "10:05:03";
    case Type::timestamp: return "2024-05-17T10:05:03Z";
    default: return "42";
  }
}

}  // namespace

std::optional<ParsedNumber> parse_number_and_kind(Type type, std::string_view text,
                                                  const Spelling& spelling) {
  constexpr std::size_t longest_spelling = 400;
  if (text.size() > longest_spelling) return std::nullopt;
  text = trimmed(text);
  switch (type) {
    case Type::boolean: return with_no_kind(parse_bool(text, spelling));
    case Type::int64: return with_no_kind(parse_integer(text, spelling));
    case Type::float64:
      return parse_real(text, spelling).transform([](double real) {
        return ParsedNumber{std::bit_cast<std::int64_t>(real)};
      });
    case Type::time: return with_no_kind(parse_time(text, spelling));
    case Type::date: return with_no_kind(parse_any_date(text, spelling));
    case Type::timestamp: return parse_any_timestamp(text, spelling);
    default: return std::nullopt;
  }
}

std::optional<std::int64_t> parse_number(Type type, std::string_view text,
                                         const Spelling& spelling) {
  const std::optional<ParsedNumber> parsed = parse_number_and_kind(type, text, spelling);
  return parsed ? std::optional(parsed->number) : std::nullopt;
}

Result<Value> parse_value(std::string_view text, Type type) {
  if (holds_bytes(type)) return Value::from_bytes(type, text);
  if (const auto number = parse_number(type, text, {.declared = true})) {
    return Value::from_number(type, *number);
  }
  return fail(ErrorCode::invalid_argument, "{} is not of type {}, such as {}", excerpt(text),
              type_name(type), example_of(type));
}

}  // namespace espalier::formats
