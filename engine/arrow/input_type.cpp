#include "engine/arrow/input_type.h"

#include <array>
#include <charconv>
#include <set>

#include "base/bytes.h"
#include "base/result.h"

namespace espalier::engine::arrow {
namespace {

using Kind = ValueType::Kind;

constexpr std::size_t max_encodings = 8;
constexpr std::int64_t second = 1'000'000'000;
constexpr std::int64_t milli = 1'000'000;
constexpr std::int64_t micro = 1'000;

struct KnownFormat {
  std::string_view format;
  std::string_view name;
  Kind kind;
  std::size_t width;
  Type column_type;
  std::int64_t unit_nanos = 0;
};

/// A format that ends in a colon is followed by a time zone, which does not change the numbers.
constexpr std::array<KnownFormat, 33> known_formats{{
    {"n", "null", Kind::null, 0, Type::text},
    {"b", "bool", Kind::boolean, 0, Type::boolean},
    {"c", "int8", Kind::signed_integer, 1, Type::int64},
    {"s", "int16", Kind::signed_integer, 2, Type::int64},
    {"i", "int32", Kind::signed_integer, 4, Type::int64},
    {"l", "int64", Kind::signed_integer, 8, Type::int64},
    {"C", "uint8", Kind::unsigned_integer, 1, Type::int64},
    {"S", "uint16", Kind::unsigned_integer, 2, Type::int64},
    {"I", "uint32", Kind::unsigned_integer, 4, Type::int64},
    {"L", "uint64", Kind::unsigned_integer, 8, Type::int64},
    {"e", "halffloat", Kind::real, 2, Type::float64},
    {"f", "float", Kind::real, 4, Type::float64},
    {"g", "double", Kind::real, 8, Type::float64},
    {"u", "string", Kind::bytes_with_offsets, 4, Type::text},
    {"U", "large_string", Kind::bytes_with_offsets, 8, Type::text},
    {"vu", "string_view", Kind::byte_views, 16, Type::text},
    {"z", "binary", Kind::bytes_with_offsets, 4, Type::blob},
    {"Z", "large_binary", Kind::bytes_with_offsets, 8, Type::blob},
    {"vz", "binary_view", Kind::byte_views, 16, Type::blob},
    {"tdD", "date32[day]", Kind::date, 4, Type::date, 86'400 * second},
    {"tdm", "date64[ms]", Kind::date, 8, Type::date, milli},
    {"tts", "time32[s]", Kind::time, 4, Type::time, second},
    {"ttm", "time32[ms]", Kind::time, 4, Type::time, milli},
    {"ttu", "time64[us]", Kind::time, 8, Type::time, micro},
    {"ttn", "time64[ns]", Kind::time, 8, Type::time, 1},
    {"tss:", "timestamp[s]", Kind::timestamp, 8, Type::timestamp, second},
    {"tsm:", "timestamp[ms]", Kind::timestamp, 8, Type::timestamp, milli},
    {"tsu:", "timestamp[us]", Kind::timestamp, 8, Type::timestamp, micro},
    {"tsn:", "timestamp[ns]", Kind::timestamp, 8, Type::timestamp, 1},
    {"tDs", "duration[s]", Kind::duration, 8, Type::int64, second},
    {"tDm", "duration[ms]", Kind::duration, 8, Type::int64, milli},
    {"tDu", "duration[us]", Kind::duration, 8, Type::int64, micro},
    {"tDn", "duration[ns]", Kind::duration, 8, Type::int64, 1},
}};

/// The starts of the formats that no column can hold, with their names.
constexpr std::array<std::pair<std::string_view, std::string_view>, 12> refused_formats{{
    {"+l", "list"},
    {"+L", "large_list"},
    {"+vl", "list_view"},
    {"+vL", "large_list_view"},
    {"+w:", "fixed_size_list"},
    {"+s", "struct"},
    {"+m", "map"},
    {"+ud", "dense_union"},
    {"+us", "sparse_union"},
    {"tiM", "month_interval"},
    {"tiD", "day_time_interval"},
    {"tin", "month_day_nano_interval"},
}};

/// Parses numbers with commas between them. Returns none if the text is anything else.
std::vector<int> parse_parameters(std::string_view text) {
  std::vector<int> numbers;
  for (const char* next = text.begin();; ++next) {
    const auto [end, error] = std::from_chars(next, text.end(), numbers.emplace_back());
    if (error != std::errc{} || (end != text.end() && *end != ',')) return {};
    if (end == text.end()) return numbers;
    next = end;
  }
}

std::optional<ValueType> parse_decimal(std::string_view parameters) {
  std::vector<int> numbers = parse_parameters(parameters);
  if (numbers.size() == 2) numbers.push_back(128);
  if (numbers.size() != 3) return std::nullopt;
  const int scale = numbers[1];
  const int bits = numbers[2];
  if (bits != 32 && bits != 64 && bits != 128 && bits != 256) return std::nullopt;
  return ValueType{.kind = Kind::decimal,
                   .width = static_cast<std::size_t>(bits / 8),
                   .column_type = scale > 0 ? Type::float64 : Type::int64,
                   .name = fmt::format("decimal{}({}, {})", bits, numbers[0], scale),
                   .scale = scale};
}

std::optional<ValueType> parse_value_type(std::string_view format) {
  for (const KnownFormat& known : known_formats) {
    if (known.format.ends_with(':') ? !format.starts_with(known.format) : format != known.format) {
      continue;
    }
    ValueType type{known.kind, known.width, known.column_type, std::string(known.name),
                   known.unit_nanos};
    type.has_zone = format.size() > known.format.size();
    return type;
  }
  if (format.starts_with("d:")) return parse_decimal(format.substr(2));
  if (!format.starts_with("w:")) return std::nullopt;
  const std::vector<int> width = parse_parameters(format.substr(2));
  if (width.size() != 1 || width[0] < 0) return std::nullopt;
  return ValueType{Kind::fixed_bytes, static_cast<std::size_t>(width[0]), Type::blob,
                   fmt::format("fixed_size_binary[{}]", width[0])};
}

std::string name_of_format(std::string_view format) {
  if (const std::optional<ValueType> type = parse_value_type(format)) return type->name;
  for (const auto& [start, name] : refused_formats) {
    if (format.starts_with(start)) return std::string(name);
  }
  return fmt::format("with the format '{}'", format);
}

/// Metadata is a 32-bit count of pairs, and then each key and value after its 32-bit length.
std::string_view extension_name(const ArrowSchema& schema) {
  const char* next = schema.metadata;
  if (next == nullptr) return {};
  const auto number = [&next] {
    return std::max(load<std::int32_t>(std::exchange(next, next + 4)), 0);
  };
  const auto text = [&] {
    const auto size = static_cast<std::size_t>(number());
    return std::string_view(std::exchange(next, next + size), size);
  };
  for (std::int32_t pairs = number(); pairs > 0; --pairs) {
    const std::string_view key = text();
    const std::string_view value = text();
    if (key == "ARROW:extension:name") return value;
  }
  return {};
}

bool is_well_formed(const ArrowSchema* schema) {
  return schema != nullptr && schema->format != nullptr && schema->n_children >= 0 &&
         (schema->n_children == 0 || schema->children != nullptr);
}

std::unexpected<Error> malformed_field(const InputField& field) {
  return fail(ErrorCode::invalid_argument, "the Arrow schema of column '{}' is malformed",
              field.name);
}

std::unexpected<Error> refused_type(const InputField& field, std::string_view type) {
  return fail(ErrorCode::invalid_argument,
              "column '{}' has the Arrow type {}, which no column of a table can hold", field.name,
              type);
}

/// Adds the encoding that `schema` describes to the field, and returns the schema of its values.
Result<const ArrowSchema*> parse_encoding(const ArrowSchema& schema, InputField& field) {
  const bool is_dictionary = schema.dictionary != nullptr;
  if (!is_dictionary && (schema.n_children != 2 || !is_well_formed(schema.children[0]))) {
    return malformed_field(field);
  }
  const std::optional<ValueType> integers =
      parse_value_type(is_dictionary ? schema.format : schema.children[0]->format);
  const ArrowSchema* values = is_dictionary ? schema.dictionary : schema.children[1];
  if (!integers || !is_well_formed(values) || field.encodings.size() == max_encodings ||
      (integers->kind != Kind::signed_integer && integers->kind != Kind::unsigned_integer)) {
    return malformed_field(field);
  }
  field.encodings.push_back(
      {is_dictionary ? Encoding::Kind::dictionary : Encoding::Kind::run_ends, *integers});
  return values;
}

Result<InputField> parse_field(const ArrowSchema& outermost) {
  InputField field{outermost.name != nullptr ? outermost.name : ""};
  const ArrowSchema* schema = &outermost;
  std::string_view extension = extension_name(*schema);
  while (schema->dictionary != nullptr || std::string_view(schema->format) == "+r") {
    schema = TRY(parse_encoding(*schema, field));
    if (extension.empty()) extension = extension_name(*schema);
  }
  std::optional<ValueType> values = parse_value_type(schema->format);
  // The bytes of JSON or a UUID keep their meaning, but the numbers of a pandas period would not.
  if (!extension.empty() && (!values || !holds_bytes(values->column_type))) {
    return refused_type(field, fmt::format("extension<{}>", extension));
  }
  if (!values) return refused_type(field, name_of_format(schema->format));
  field.values = std::move(*values);
  return field;
}

}  // namespace

bool ValueType::suits(Type column) const {
  if (kind == Kind::null || column == column_type) return true;
  if (kind == Kind::date) return column == Type::timestamp;
  if (kind == Kind::duration) return column == Type::time;
  const auto is_number = [](Type type) { return type == Type::int64 || type == Type::float64; };
  return (is_number(column) && is_number(column_type)) ||
         (holds_bytes(column) && holds_bytes(column_type));
}

Result<std::vector<InputField>> parse_fields(const ArrowSchema& schema) {
  if (schema.release == nullptr || !is_well_formed(&schema)) {
    return fail(ErrorCode::invalid_argument, "the Arrow schema is malformed, or has been released");
  }
  if (std::string_view(schema.format) != "+s") {
    return fail(ErrorCode::invalid_argument,
                "the Arrow data must be a struct of columns, but is of the type {}",
                name_of_format(schema.format));
  }
  std::vector<InputField> fields;
  std::set<std::string> names;
  for (const ArrowSchema* child :
       std::span(schema.children, static_cast<std::size_t>(schema.n_children))) {
    if (!is_well_formed(child)) {
      return fail(ErrorCode::invalid_argument, "field {} of the Arrow schema is malformed",
                  fields.size());
    }
    fields.push_back(TRY(parse_field(*child)));
    if (!names.insert(fields.back().name).second) {
      return fail(ErrorCode::invalid_argument, "the Arrow data has two columns called '{}'",
                  fields.back().name);
    }
  }
  return fields;
}

}  // namespace espalier::engine::arrow
