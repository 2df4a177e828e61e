#include "tools/dbtool/stats_json.h"

#include <fmt/format.h>

#include <utility>
#include <vector>

#include "formats/schema_json.h"
#include "formats/values/text.h"

namespace espalier::dbtool {
namespace {

// The members of an object, each a name and JSON text. No JSON library is used, because the usual
// ones reject the invalid UTF-8 that table and column names may contain.
using Members = std::vector<std::pair<std::string_view, std::string>>;

std::string nested(char open, const std::vector<std::string>& items, char close) {
  std::string text(1, open);
  for (const std::string& item : items) {
    text += text.size() == 1 ? "\n  " : ",\n  ";
    for (const char c : item) text += c == '\n' ? "\n  " : std::string_view(&c, 1);
  }
  if (!items.empty()) text += '\n';
  return text + close;
}

std::string object(const Members& members) {
  std::vector<std::string> items;
  for (const auto& [name, value] : members) items.push_back(fmt::format("\"{}\": {}", name, value));
  return nested('{', items, '}');
}

std::string json(std::string_view text) {
  std::string quoted;
  formats::append_json_string(quoted, text);
  return quoted;
}

std::string json(std::integral auto number) { return fmt::format("{}", number); }

template <class T>
std::string json(const std::vector<T>& items);

std::string json(const TreeShape& shape) {
  return object({{"depth", json(shape.depth)},
                 {"pages", json(shape.pages)},
                 {"leaves", json(shape.leaves)},
                 {"leaves_out_of_order", json(shape.leaves_out_of_order)},
                 {"entries", json(shape.entries)},
                 {"deleted", json(shape.deleted)},
                 {"disk_bytes", json(shape.disk_bytes)},
                 {"fill", fmt::format("{:.4f}", shape.fill)}});
}

std::string json(const ColumnStats& column) {
  const bool exact = column.storage == Storage::dictionary;
  Members members = {{"name", json(column.name)},
                     {"type", json(type_name(column.type))},
                     {"storage", json(formats::storage_name(column.storage))},
                     {exact ? "distinct" : "distinct_estimate", json(column.distinct)},
                     {"nulls", json(column.nulls)},
                     {"plain_bytes", json(column.plain_bytes)},
                     {"stored_bytes", json(column.stored_bytes)},
                     {"saved_bytes", json(saved_bytes(column))},
                     {"converting_pays", json(column.converting_pays)}};
  if (column.storage == Storage::templates)
    members.emplace_back("templates", json(column.distinct));
  if (column.dictionary) members.emplace_back("dictionary", json(*column.dictionary));
  return object(members);
}

std::string json(const IndexStats& stats) {
  return object({{"name", json(stats.index.name)},
                 {"columns", json(stats.index.columns)},
                 {"unique", json(stats.index.unique)},
                 {"shape", json(stats.shape)}});
}

std::string json(const TableStats& table, const std::vector<SharedDictionary>& shared) {
  std::vector<std::string> dictionaries;
  dictionaries.reserve(shared.size());
  for (const auto& [name, columns] : shared) {
    dictionaries.push_back(object({{"name", json(name)}, {"columns", json(columns)}}));
  }
  return object({{"name", json(table.name)},
                 {"rows", json(table.rows)},
                 {"shape", json(table.shape)},
                 {"columns", json(table.columns)},
                 {"shared_dictionaries", nested('[', dictionaries, ']')},
                 {"indexes", json(table.indexes)}});
}

std::string json(const TreeStats& tree) {
  return object({{"name", json(tree.name)}, {"shape", json(tree.shape)}});
}

template <class T>
std::string json(const std::vector<T>& items) {
  std::vector<std::string> texts;
  texts.reserve(items.size());
  for (const T& item : items) texts.push_back(json(item));
  return nested('[', texts, ']');
}

}  // namespace

std::string stats_to_json(const Stats& stats, const DictionariesByTable& shared,
                          std::uint32_t format) {
  std::vector<std::string> tables;
  tables.reserve(stats.tables.size());
  for (const TableStats& table : stats.tables) tables.push_back(json(table, shared.at(table.name)));
  const Members members = {
      {"file_bytes", json(stats.file_bytes)},     {"free_bytes", json(stats.free_bytes)},
      {"pinned_bytes", json(stats.pinned_bytes)}, {"log_bytes", json(stats.log_bytes)},
      {"io_backend", json(stats.io_backend)},     {"format_version", json(std::uint64_t{format})},
      {"tables", nested('[', tables, ']')},       {"trees", json(stats.trees)}};
  return object(members) + '\n';
}

}  // namespace espalier::dbtool
