// Reads and writes a table's schema as JSON, for `dbtool schema` and `import --schema`:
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

/// Returns "automatic", "dictionary" or "inline".
[[nodiscard]] std::string_view storage_name(Storage storage);
[[nodiscard]] std::optional<Storage> storage_named(std::string_view name);

/// Puts each column and each index on a line of its own. The text ends with a line end.
[[nodiscard]] std::string schema_to_json(const Schema& schema);
/// Only "columns", and each one's "name", are required. An unknown key is an error.
[[nodiscard]] Result<Schema> schema_from_json(std::string_view json);
/// The path "-" is standard input.
[[nodiscard]] Result<Schema> read_schema_file(const std::filesystem::path& path);

}  // namespace espalier::formats
