// The commands that show and change schemas: `create`, `schema`, `alter`, `index` and `drop`.

#include "formats/importer/import_history.h"
#include "formats/index_name.h"
#include "formats/query/column_names.h"
#include "formats/schema_json.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/mariadb_table.h"
#include "tools/dbtool/open_database.h"

namespace espalier::dbtool {
namespace {

Outcome create(const Arguments& arguments) {
  const formats::SchemaFile file = TRY(formats::read_schema_file(arguments.text("--schema")));
  return in_transaction(arguments, OpenMode::create, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.create_table(arguments.text("TABLE"), file.schema.columns));
    if (!file.dictionaries.empty()) TRY(table.set_shared_dictionaries(txn, file.dictionaries));
    for (const Index& index : file.schema.indexes) TRY(table.create_index(txn, index));
    return {};
  });
}

Status list_names(const Arguments& arguments, Transaction& txn) {
  const std::vector<std::string> tables = TRY(txn.table_names());
  const std::vector<std::string> trees = TRY(txn.tree_names());
  formats::RowWriter writer = row_output({"name", "kind"}, writer_options(arguments));
  for (const std::string& name : tables) TRY(writer.write(std::vector<Value>{name, "table"}));
  for (const std::string& name : trees) TRY(writer.write(std::vector<Value>{name, "tree"}));
  return writer.finish();
}

Outcome show_schema(const Arguments& arguments) {
  const bool mariadb = arguments.has("--mariadb");
  if (mariadb && !arguments.has("TABLE")) return wrong_usage("--mariadb needs a TABLE");
  if (arguments.has("TABLE")) TRY(refuse_row_options(arguments, "TABLE"));
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    if (!arguments.has("TABLE")) return list_names(arguments, txn);
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    if (mariadb) return print(TRY(mariadb_definition(txn, table, arguments.text("DB"))));
    const Schema schema = TRY(table.schema(txn));
    const std::optional<RetentionRule> retention = TRY(table.retention(txn));
    return print(formats::schema_to_json({schema, TRY(table.shared_dictionaries(txn)), retention}));
  });
}

Column with_changes(Column column, const Arguments& arguments) {
  if (arguments.has("--rename")) column.name = arguments.text("--rename");
  column.type = type_named(arguments.text("--type")).value_or(column.type);
  column.storage = formats::storage_named(arguments.text("--storage")).value_or(column.storage);
  if (arguments.has("--dictionary")) column.storage = formats::storage_for_sharing(column);
  return column;
}

/// Returns the column's new name.
Result<std::string> add_or_change_column(const Arguments& arguments, const Table& table,
                                         Transaction& txn) {
  if (arguments.has("--add")) {
    const Column added = with_changes({.name = arguments.text("--add")}, arguments);
    TRY(table.add_column(txn, added));
    return added.name;
  }
  const formats::NamedColumns columns(table.name(), TRY(table.schema(txn)).columns);
  const Column column = TRY(columns.find(arguments.text("--column")));
  const Column changed = with_changes(column, arguments);
  TRY(table.alter_column(txn, column.name, changed));
  return changed.name;
}

Outcome alter(const Arguments& arguments) {
  const bool adding = arguments.has("--add");
  if (adding == arguments.has("--column")) return wrong_usage("give either --add or --column");
  if (adding && arguments.has("--rename")) return wrong_usage("--rename goes with --column");
  const bool shares = arguments.has("--dictionary");
  if (shares && arguments.has("--own-dictionary")) {
    return wrong_usage("give either --dictionary or --own-dictionary");
  }
  if (shares && arguments.text("--dictionary").empty()) {
    return wrong_usage("--dictionary needs a name");
  }
  const bool moves = shares || arguments.has("--own-dictionary");
  if (!adding && !moves &&
      !(arguments.has("--storage") || arguments.has("--type") || arguments.has("--rename"))) {
    return wrong_usage("--column needs --storage, --type or --rename, or a dictionary");
  }
  return in_transaction(arguments, OpenMode::read_write, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    const std::string column = TRY(add_or_change_column(arguments, table, txn));
    if (!moves) return {};
    std::vector<SharedDictionary> dictionaries = TRY(table.shared_dictionaries(txn));
    formats::assign_dictionary(dictionaries, column, arguments.text("--dictionary"));
    return table.set_shared_dictionaries(txn, dictionaries);
  });
}

Outcome build_index(const Arguments& arguments) {
  const std::span<const std::string> columns = arguments.all("COL");
  const Index index{
      arguments.has("--name") ? arguments.text("--name") : formats::default_index_name(columns),
      {columns.begin(), columns.end()},
      arguments.has("--unique")};
  TRY(in_transaction(arguments, OpenMode::read_write, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    const formats::NamedColumns known(table.name(), TRY(table.schema(txn)).columns);
    for (const std::string& column : columns) TRY(known.find(column));
    return table.create_index(txn, index);
  }));
  say(fmt::format("Built the index {}", index.name));
  return {};
}

Outcome drop(const Arguments& arguments) {
  return in_transaction(arguments, OpenMode::read_write, [&](Transaction& txn) -> Status {
    const std::string name = arguments.text("NAME");
    if (arguments.has("--index")) {
      return TRY(txn.open_table(name)).drop_index(txn, arguments.text("--index"));
    }
    return formats::drop_with_imports(txn, name);
  });
}

}  // namespace

Command create_command() {
  return {.name = "create",
          .summary = "Makes an empty table, with its indexes",
          .example = "create site.esp hits --schema hits.json",
          .parameters = {database_parameter,
                         table_parameter,
                         {"--schema", "JSON, as 'dbtool schema' prints it", "FILE", Occurs::once},
                         cache_parameter},
          .run = create};
}

Command schema_command() {
  return {.name = "schema",
          .summary = "Prints a table's schema as JSON, or lists the tables and trees",
          .example = "schema site.esp access > hits.json",
          .parameters = {database_parameter,
                         {"TABLE", "The table; without it, all names are listed"},
                         {"--mariadb", "Print the CREATE TABLE that lets MariaDB use the table"},
                         format_parameter,
                         no_header_parameter,
                         cache_parameter},
          .run = show_schema};
}

Command alter_command() {
  return {.name = "alter",
          .summary = "Adds a column, or changes one's storage, type or name",
          .example = "alter site.esp hits --column agent --storage inline",
          .parameters = {database_parameter,
                         table_parameter,
                         {"--add", "Add this column, NULL in every row", "COL"},
                         {"--column", "Change this column", "COL"},
                         {.name = "--storage",
                          .help = "Where the values are kept",
                          .choices = "automatic|dictionary|template|inline"},
                         {.name = "--type",
                          .help = "The column's type (for a new one, text by default)",
                          .choices = "bool|int64|float64|text|blob|date|time|timestamp"},
                         {"--dictionary", "Share the table's dictionary of this name", "NAME"},
                         {"--own-dictionary", "Stop sharing a dictionary"},
                         {"--rename", "The column's new name", "NAME"},
                         cache_parameter},
          .run = alter};
}

Command index_command() {
  return {.name = "index",
          .summary = "Builds a secondary index",
          .example = "index site.esp hits status path",
          .parameters = {database_parameter,
                         table_parameter,
                         {.name = "COL",
                          .help = "The columns to order by",
                          .occurs = Occurs::one_or_more},
                         {"--unique", "Refuse duplicates, now and later"},
                         {"--name", "The index's name (default: by_COL)", "NAME"},
                         cache_parameter},
          .run = build_index};
}

Command drop_command() {
  return {.name = "drop",
          .summary = "Removes a table, a tree or an index",
          .example = "drop site.esp hits",
          .parameters = {database_parameter,
                         {.name = "NAME", .help = "The table or tree", .occurs = Occurs::once},
                         {"--index", "Remove only this index of the table", "INDEX"},
                         cache_parameter},
          .run = drop};
}

}  // namespace espalier::dbtool
