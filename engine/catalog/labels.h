// The names by which the reports of check() and of a salvage refer to the trees of a database.
#pragma once

#include <fmt/format.h>

#include "engine/catalog/catalog.h"

namespace espalier::engine {

[[nodiscard]] inline std::string tree_label(std::string_view name) {
  return fmt::format("tree '{}'", name);
}

[[nodiscard]] inline std::string change_buffer_label(std::string_view tree) {
  return fmt::format("the change buffer of tree '{}'", tree);
}

[[nodiscard]] inline std::string table_label(const Relation& table) {
  return fmt::format("table '{}'", table.name);
}

[[nodiscard]] inline std::string dictionary_label(const Relation& table, std::size_t column) {
  if (const SharedDefinition* shared = table.definition.shared_by(column)) {
    return fmt::format("dictionary '{}' of table '{}'", shared->name, table.name);
  }
  return fmt::format("the dictionary of column '{}' in table '{}'",
                     table.definition.columns[column].column.name, table.name);
}

[[nodiscard]] inline std::string index_label(const Relation& table, const IndexDefinition& index) {
  return fmt::format("index '{}' of table '{}'", index.name, table.name);
}

}  // namespace espalier::engine
