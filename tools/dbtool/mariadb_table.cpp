#include "tools/dbtool/mariadb_table.h"

#include <algorithm>
#include <vector>

#include "bindings/sqlite/names.h"
#include "formats/values/text.h"
#include "tools/dbtool/console.h"

namespace espalier::dbtool {
namespace {

namespace fs = std::filesystem;
using formats::excerpt;

struct BridgedColumn {
  Column column;
  std::string name;       ///< The column's name in SQLite.
  std::size_t width = 0;  ///< In characters, if MariaDB sees it as text.
};

/// Whether CONNECT can use a name. It writes names into its SQL unescaped and in Latin-1.
bool survives_connect(std::string_view name) {
  constexpr std::size_t longest_name = 64;
  return name.size() <= longest_name && !name.ends_with(' ') &&
         std::ranges::all_of(name, [](char c) {
           return c >= ' ' && c <= '~' && !std::string_view("\"'`\\").contains(c);
         });
}

std::vector<BridgedColumn> bridged_columns(const Schema& schema) {
  std::vector<BridgedColumn> columns;
  const std::vector<std::string> names = sqlite::sql_column_names(schema.columns);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (schema.columns[i].type != Type::blob && survives_connect(names[i])) {
      columns.push_back({schema.columns[i], names[i]});
    } else {
      say(
          fmt::format("Left out the column {}: CONNECT takes no blobs, and only names of up to 64 "
                      "ASCII characters without quotes",
                      excerpt(names[i])));
    }
  }
  return columns;
}

/// CONNECT silently truncates text that is wider than its column. Each column is therefore as wide
/// as its longest value, plus room to grow if MariaDB's limit on the size of a row allows.
Status set_widths(Transaction& txn, const Table& table, std::vector<BridgedColumn>& columns) {
  // The width of a timestamp, which is more than any number needs.
  constexpr std::size_t other_width = 27;
  constexpr std::size_t row_width = 16'000;
  constexpr std::size_t wanted_room = 1000;
  std::size_t used = 0;
  std::size_t texts = 0;
  for (BridgedColumn& bridged : columns) {
    if (bridged.column.type == Type::text) {
      Scan scan = TRY(table.scan(txn, {.columns = {bridged.column.name}}));
      while (const std::optional<Batch> batch = TRY(scan.next())) {
        for (const std::string_view text : batch->columns[0].strings) {
          bridged.width = std::max(bridged.width, text.size());
        }
      }
      ++texts;
    } else {
      bridged.width = other_width;
    }
    used += bridged.width + 1;
  }
  if (used > row_width) {
    return fail(ErrorCode::limit_exceeded,
                "the longest values of {} add up to {} bytes, and a row in MariaDB holds about {}",
                excerpt(table.name()), used, row_width);
  }
  for (BridgedColumn& bridged : columns) {
    if (bridged.column.type != Type::text) continue;
    bridged.width += std::min((row_width - used) / texts, std::max(bridged.width, wanted_room));
  }
  return {};
}

/// Dates and times are declared as text, because CONNECT drops fractions and misreads years after
/// 2038.
std::string mariadb_type(const BridgedColumn& bridged) {
  switch (bridged.column.type) {
    case Type::boolean: return "TINYINT";
    case Type::int64: return "BIGINT";
    case Type::float64: return "DOUBLE";
    default: return fmt::format("VARCHAR({})", bridged.width);
  }
}

bool is_plain_in_path(char c) {
  return formats::is_letter(c) || formats::is_digit(c) || std::string_view("/._-").contains(c);
}

std::string percent_encoded(std::string_view path) {
  std::string text;
  for (const char c : path) {
    text += is_plain_in_path(c) ? std::string(1, c)
                                : fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  return text;
}

Result<std::string> odbc_connection(const fs::path& file) {
  constexpr std::size_t longest_uri = 511;  // The driver truncates a longer one.
  std::error_code error;
  const std::string uri = "file:/dev/null?immutable=1&case_sensitive_like=1&espalier=" +
                          percent_encoded(fs::canonical(file, error).native());
  if (error || uri.size() > longest_uri) {
    return fail(ErrorCode::limit_exceeded, "the ODBC driver cannot take the path of {}",
                file.string());
  }
  const fs::path extension = fs::read_symlink("/proc/self/exe", error).parent_path().parent_path() /
                             "lib/espalier_sqlite.so";
  if (extension.native().find_first_of(";,{}'\\") != std::string::npos) {
    return fail(ErrorCode::invalid_argument, "the ODBC driver cannot take the path {}",
                extension.string());
  }
  if (!fs::exists(extension, error)) {
    say(fmt::format("There is no {}; correct the path after LoadExt=", extension.string()));
  }
  return fmt::format("Driver=SQLite3;Database={};LoadExt={};StepAPI=1;BigInt=1;Timeout=5000", uri,
                     extension.string());
}

}  // namespace

Result<std::string> mariadb_definition(Transaction& txn, const Table& table, const fs::path& file) {
  const std::vector<std::string> tables = TRY(txn.table_names());
  const std::string name =
      sqlite::sql_table_names(tables)[std::ranges::find(tables, table.name()) - tables.begin()];
  std::vector<BridgedColumn> columns = bridged_columns(TRY(table.schema(txn)));
  if (!survives_connect(name) || columns.empty()) {
    return fail(ErrorCode::invalid_argument, "CONNECT cannot take {} {}",
                columns.empty() ? "any column of" : "the name", excerpt(name));
  }
  TRY(set_widths(txn, table, columns));

  std::string list;
  for (const BridgedColumn& column : columns) {
    list +=
        fmt::format("{}\n  `{}` {}", list.empty() ? "" : ",", column.name, mariadb_type(column));
  }
  // An alias list with no "=" stops CONNECT from rewriting WHERE clauses. It would leave out the
  // parts that it does not understand, even in a DELETE, and would not quote the names.
  return fmt::format(
      "CREATE TABLE `{0}` ({1}\n"
      ") ENGINE=CONNECT TABLE_TYPE=ODBC TABNAME='{0}' QUOTED=1 OPTION_LIST='Alias=none'\n"
      "  DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_nopad_bin DATA_CHARSET=utf8mb4\n"
      "  CONNECTION='{2}';\n",
      name, list, TRY(odbc_connection(file)));
}

}  // namespace espalier::dbtool
