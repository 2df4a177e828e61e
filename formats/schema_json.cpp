#include "formats/schema_json.h"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "base/result.h"
#include "formats/index_name.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

using Json = nlohmann::json;
constexpr ErrorCode invalid = ErrorCode::invalid_argument;
constexpr std::array<std::string_view, 4> storage_names = {"automatic", "dictionary", "inline",
                                                           "template"};
constexpr std::size_t largest_file = std::size_t{4} << 20;

Status check_object(const Json& object, std::string_view what,
                    std::initializer_list<std::string_view> keys) {
  if (!object.is_object()) return fail(invalid, "{} must be a JSON object", what);
  for (const auto& item : object.items()) {
    if (std::ranges::find(keys, std::string_view(item.key())) == keys.end()) {
      return fail(invalid, "{} has the unknown key {}", what, excerpt(item.key()));
    }
  }
  return {};
}

Result<std::string> string_at(const Json& object, const char* key, std::string_view fallback) {
  const auto found = object.find(key);
  if (found == object.end()) return std::string(fallback);
  if (!found->is_string()) return fail(invalid, "\"{}\" must be a string", key);
  return found->get<std::string>();
}

Result<Column> column_from(const Json& json) {
  TRY(check_object(json, "a column", {"name", "type", "storage", "dictionary"}));
  const std::string name = TRY(string_at(json, "name", ""));
  if (name.empty()) return fail(invalid, "a column has no \"name\"");
  const std::string type_text = TRY(string_at(json, "type", "text"));
  const std::optional<Type> type = type_named(type_text);
  if (!type) {
    return fail(invalid,
                "column {} has the unknown type {}; use bool, int64, float64, text, blob, date, "
                "time or timestamp",
                excerpt(name), excerpt(type_text));
  }
  const std::string storage_text = TRY(string_at(json, "storage", "automatic"));
  const std::optional<Storage> storage = storage_named(storage_text);
  if (!storage) {
    return fail(
        invalid,
        "column {} has the unknown storage {}; use automatic, dictionary, template or inline",
        excerpt(name), excerpt(storage_text));
  }
  return Column{name, *type, *storage};
}

Status add_column_from(const Json& json, SchemaFile& file) {
  Column column = TRY(column_from(json));
  if (file.schema.find_column(column.name)) {
    return fail(invalid, "column {} is given twice", excerpt(column.name));
  }
  if (json.contains("dictionary")) {
    const std::string dictionary = TRY(string_at(json, "dictionary", ""));
    if (dictionary.empty()) {
      return fail(invalid, "the \"dictionary\" of column {} is empty", excerpt(column.name));
    }
    column.storage = storage_for_sharing(column);
    assign_dictionary(file.dictionaries, column.name, dictionary);
  }
  file.schema.columns.push_back(std::move(column));
  return {};
}

Result<Index> index_from(const Json& json, const Schema& schema) {
  TRY(check_object(json, "an index", {"name", "columns", "unique"}));
  const auto columns = json.find("columns");
  if (columns == json.end() || !columns->is_array() || columns->empty()) {
    return fail(invalid, "an index needs a list of \"columns\"");
  }
  Index index;
  for (const Json& column : *columns) {
    if (!column.is_string()) return fail(invalid, "an index's \"columns\" must be strings");
    const std::string& name = index.columns.emplace_back(column.get<std::string>());
    if (!schema.find_column(name)) {
      return fail(invalid, "an index names the unknown column {}", excerpt(name));
    }
  }
  index.name = TRY(string_at(json, "name", default_index_name(index.columns)));
  if (const auto unique = json.find("unique"); unique != json.end()) {
    if (!unique->is_boolean()) return fail(invalid, "\"unique\" must be true or false");
    index.unique = unique->get<bool>();
  }
  return index;
}

Result<Json> parse_json(std::string_view text) {
  // Only the exception says where the fault is.
  try {
    return Json::parse(text);
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    return fail(invalid, "not JSON: {}", printable(what.substr(what.find(' ') + 1, 200)));
  }
}

std::string json_string(std::string_view text) {
  std::string out;
  append_json_string(out, text);
  return out;
}

std::string to_json(const Column& column, const std::vector<SharedDictionary>& dictionaries) {
  std::string shared;
  for (const auto& [name, members] : dictionaries) {
    if (std::ranges::count(members, column.name) == 0) continue;
    shared = R"(, "dictionary": )" + json_string(name);
  }
  return fmt::format(R"({{"name": {}, "type": "{}", "storage": "{}"{}}})", json_string(column.name),
                     type_name(column.type), storage_name(column.storage), shared);
}

std::string to_json(const Index& index) {
  std::string columns;
  for (const std::string& name : index.columns) {
    if (!columns.empty()) columns += ", ";
    append_json_string(columns, name);
  }
  return fmt::format(R"({{"name": {}, "columns": [{}], "unique": {}}})", json_string(index.name),
                     columns, index.unique);
}

std::string to_json(const RetentionRule& rule) {
  const std::string of_day = rule.time_of_day_column.empty()
                                 ? ""
                                 : R"(, "time_of_day": )" + json_string(rule.time_of_day_column);
  return fmt::format(R"({{"age": "{}", "time": {}{}, "zoneless": {}, "suspended": {}{}}})",
                     age_text(rule.age), json_string(rule.time_column), of_day, rule.zoneless,
                     rule.suspended, rule.has_dates ? R"(, "has_dates": true)" : "");
}

template <class Item, class... Context>
std::string to_json(const std::vector<Item>& items, const Context&... context) {
  if (items.empty()) return "[]";
  std::string list;
  for (const Item& item : items) {
    list += list.empty() ? "[\n    " : ",\n    ";
    list += to_json(item, context...);
  }
  return list + "\n  ]";
}

}  // namespace

std::string_view storage_name(Storage storage) {
  return storage_names.at(static_cast<std::size_t>(storage));
}

std::optional<Storage> storage_named(std::string_view name) {
  const auto* found = std::ranges::find(storage_names, name);
  if (found == storage_names.end()) return std::nullopt;
  return static_cast<Storage>(found - storage_names.begin());
}

void assign_dictionary(std::vector<SharedDictionary>& dictionaries, const std::string& column,
                       const std::string& name) {
  for (SharedDictionary& dictionary : dictionaries) std::erase(dictionary.columns, column);
  if (const auto found = std::ranges::find(dictionaries, name, &SharedDictionary::name);
      found != dictionaries.end()) {
    found->columns.push_back(column);
  } else if (!name.empty()) {
    dictionaries.push_back({name, {column}});
  }
  std::erase_if(dictionaries, [](const SharedDictionary& left) { return left.columns.empty(); });
}

Storage storage_for_sharing(const Column& column) {
  const bool has_none = !holds_bytes(column.type) && column.storage == Storage::automatic;
  return has_none ? Storage::dictionary : column.storage;
}

std::string age_text(std::chrono::seconds age) {
  constexpr std::array<std::pair<std::int64_t, std::string_view>, 3> units = {
      {{86'400, "d"}, {3600, "h"}, {60, "min"}}};
  for (const auto& [seconds, unit] : units) {
    if (age.count() % seconds == 0) return fmt::format("{}{}", age.count() / seconds, unit);
  }
  return fmt::format("{}s", age.count());
}

std::string schema_to_json(const SchemaFile& file) {
  return fmt::format("{{\n  \"columns\": {},\n  \"indexes\": {}{}\n}}\n",
                     to_json(file.schema.columns, file.dictionaries), to_json(file.schema.indexes),
                     file.retention ? ",\n  \"retention\": " + to_json(*file.retention) : "");
}

Result<SchemaFile> schema_from_json(std::string_view json) {
  const Json root = TRY(parse_json(json));
  TRY(check_object(root, "the schema", {"columns", "indexes", "retention"}));
  const auto columns = root.find("columns");
  if (columns == root.end() || !columns->is_array() || columns->empty()) {
    return fail(invalid, "the schema needs a list of \"columns\"");
  }
  SchemaFile file;
  for (const Json& item : *columns) TRY(add_column_from(item, file));
  Schema& schema = file.schema;
  if (const auto indexes = root.find("indexes"); indexes != root.end()) {
    if (!indexes->is_array()) return fail(invalid, "\"indexes\" must be a list");
    for (const Json& item : *indexes) schema.indexes.push_back(TRY(index_from(item, schema)));
  }
  return file;
}

Result<SchemaFile> read_schema_file(const std::filesystem::path& path) {
  const std::string name = printable(path.native());
  std::ifstream file(path == "-" ? "/dev/stdin" : path, std::ios::binary);
  std::string json(largest_file, '\0');
  if (file) file.read(json.data(), static_cast<std::streamsize>(json.size()));
  if (file.good()) return fail(invalid, "{}: too large for a schema", name);
  if (!file.eof()) {
    return fail(ErrorCode::io, "cannot read {}: {}", name, std::generic_category().message(errno));
  }
  json.resize(static_cast<std::size_t>(file.gcount()));
  Result<SchemaFile> schema = schema_from_json(json);
  if (!schema) return fail(invalid, "{}: {}", name, schema.error().message());
  return schema;
}

}  // namespace espalier::formats
