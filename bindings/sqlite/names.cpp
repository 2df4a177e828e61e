#include "bindings/sqlite/names.h"

#include <fmt/format.h>

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

std::string enclosed(std::string_view text, char quote) {
  std::string out(1, quote);
  for (const char c : text) out.append(c == quote ? 2 : 1, c);
  return out + quote;
}

std::vector<std::string> distinct_names(std::vector<std::string> names) {
  const auto occurs = [](std::string_view name, std::span<const std::string> among) {
    return std::ranges::any_of(
        among, [&](const std::string& other) { return formats::equal_ignoring_case(name, other); });
  };
  for (std::string& name : names) std::ranges::replace(name, '\0', '_');
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!occurs(names[i], std::span(names).first(i))) continue;
    int number = 2;
    while (occurs(fmt::format("{}_{}", names[i], number), names)) ++number;
    names[i] += fmt::format("_{}", number);
  }
  return names;
}

}  // namespace

std::string quoted_name(std::string_view name) { return enclosed(name, '"'); }
std::string quoted_text(std::string_view text) { return enclosed(text, '\''); }

std::vector<std::string> sql_column_names(std::span<const Column> columns) {
  std::vector<std::string> names(columns.size());
  std::ranges::transform(columns, names.begin(), &Column::name);
  return distinct_names(std::move(names));
}

std::vector<std::string> sql_table_names(std::vector<std::string> tables) {
  for (std::string& name : tables) {
    const bool reserved = formats::equal_ignoring_case(name.substr(0, 7), "sqlite_") ||
                          formats::equal_ignoring_case(name, witness_table);
    if (reserved) name.insert(name.begin(), '_');
  }
  return distinct_names(std::move(tables));
}

}  // namespace espalier::sqlite
