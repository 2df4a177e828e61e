#include "formats/export/raw_export.h"
#include "formats/text_log/line_layout.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"

namespace espalier::dbtool {
namespace {

using formats::OutputFormat;

Status write_table(Transaction& txn, const std::string& name,
                   const formats::WriterOptions& options) {
  const Table table = TRY(txn.open_table(name));
  const Schema schema = TRY(table.schema(txn));
  std::vector<std::string> names;
  names.reserve(schema.columns.size());
  // The layouts of a text log are no part of its values, and only raw export has use for them.
  const bool is_text_log = schema.find_column("level") && schema.find_column("message");
  for (const Column& column : schema.columns) {
    if (!is_text_log || column.name != formats::layout_column_name) names.push_back(column.name);
  }
  Scan scan = TRY(table.scan(txn, {.columns = names}));
  formats::RowWriter writer = row_output(std::move(names), options);
  while (const std::optional<Batch> batch = TRY(scan.next())) TRY(writer.write(*batch));
  return writer.finish();
}

Outcome export_raw_text(const Arguments& arguments) {
  if (arguments.has("--spreadsheet")) return wrong_usage("--spreadsheet writes CSV or TSV");
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) {
    return formats::export_raw(txn, arguments.text("TABLE"), print);
  });
}

Outcome export_table(const Arguments& arguments) {
  if (arguments.text(format_parameter.name) == "raw") return export_raw_text(arguments);
  formats::WriterOptions options = writer_options(arguments);
  options.spreadsheet = arguments.has("--spreadsheet");
  options.mark_literal_rows = !options.terminal;
  if (options.spreadsheet) {
    if (!arguments.has(format_parameter.name)) options.format = OutputFormat::csv;
    if (options.format != OutputFormat::csv && options.format != OutputFormat::tsv) {
      return wrong_usage("--spreadsheet writes CSV or TSV");
    }
  }
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) {
    return write_table(txn, arguments.text("TABLE"), options);
  });
}

}  // namespace

Command export_command() {
  return {
      .name = "export",
      .summary = "Writes all rows of a table",
      .example = "export site.esp access > access.csv",
      .parameters = {database_parameter,
                     table_parameter,
                     {.name = format_parameter.name,
                      .help =
                          "Default: a table on a terminal, else CSV. raw is a text log as imported",
                      .choices = "csv|tsv|jsonl|table|raw"},
                     {.name = "--spreadsheet",
                      .help = "CSV for Excel: accents stay intact, and no text becomes a formula"},
                     no_header_parameter,
                     cache_parameter},
      .run = export_table};
}

}  // namespace espalier::dbtool
