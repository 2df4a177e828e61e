// A table's schema as JSON:
//   {"columns": [{"name": "url", "type": "text", "storage": "automatic"}],
//    "indexes": [{"name": "by_url", "columns": ["url"], "unique": false}]}
#pragma once

#include <espalier/error.h>
#include <espalier/schema.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace espalier::formats {

/// "automatic", "dictionary" or "inline".
[[nodiscard]] std::string_view storage_name(Storage storage);
[[nodiscard]] std::optional<Storage> storage_named(std::string_view name);

/// One column or index a line, and a line end after the last.
[[nodiscard]] std::string schema_to_json(const Schema& schema);
/// Only "columns", and each one's "name", are required. An unknown key is an error.
[[nodiscard]] Result<Schema> schema_from_json(std::string_view json);
/// The path "-" is standard input.
[[nodiscard]] Result<Schema> read_schema_file(const std::filesystem::path& path);

}  // namespace espalier::formats
