// Reads and writes a table's schema as JSON, for `dbtool schema` and `import --schema`:
//   {"columns": [{"name": "url", "type": "text", "storage": "automatic", "dictionary": "urls"}],
//    "indexes": [{"name": "by_url", "columns": ["url"], "unique": false}]}
#pragma once

#include <espalier/error.h>
#include <espalier/retention.h>
#include <espalier/schema.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::formats {

/// Everything that a schema in JSON says.
struct SchemaFile {
  Schema schema;
  std::vector<SharedDictionary> dictionaries{};
  /// It is written, but passed over when read, so that reusing a schema never erases rows.
  std::optional<RetentionRule> retention{};
};

/// Spells an age in the largest unit that is exact, as in "90min" or "14d".
[[nodiscard]] std::string age_text(std::chrono::seconds age);

/// Makes a column a member of the named dictionary, and of no other. An empty name stands for a
/// dictionary of the column's own. A dictionary is listed for as long as it has a member.
void assign_dictionary(std::vector<SharedDictionary>& dictionaries, const std::string& column,
                       const std::string& name);
/// Returns the storage that a column needs in order to join a shared dictionary, if it has left
/// that choice open.
[[nodiscard]] Storage storage_for_sharing(const Column& column);

/// Returns "automatic", "dictionary", "inline" or "template".
[[nodiscard]] std::string_view storage_name(Storage storage);
[[nodiscard]] std::optional<Storage> storage_named(std::string_view name);

/// Puts each column and each index on a line of its own. The text ends with a line end.
[[nodiscard]] std::string schema_to_json(const SchemaFile& file);
/// Only "columns", and each one's "name", are required. An unknown key is an error.
[[nodiscard]] Result<SchemaFile> schema_from_json(std::string_view json);
/// The path "-" is standard input.
[[nodiscard]] Result<SchemaFile> read_schema_file(const std::filesystem::path& path);

}  // namespace espalier::formats
