// Imports text logs, and shows them by column or as their bytes.
#pragma once

#include "formats/export/raw_export.h"
#include "tests/formats/import_fixture.h"

namespace espalier::formats {

class TextLog : public ImportTest {
 protected:
  TextLog() { options_.format.times.year = 2024; }

  /// The raw export, or its error.
  std::string raw() {
    std::string bytes;
    Transaction txn = db_.begin();
    const Status written = export_raw(txn, "t", [&](std::string_view piece) {
      bytes += piece;
      return Status{};
    });
    return written ? bytes : "error: " + written.error().message();
  }

  /// These columns of each row, with "|" between values and "~" for NULL.
  std::string columns(const std::vector<std::string>& names) {
    Transaction txn = db_.begin();
    Result<Scan> scan = txn.open_table("t").value().scan(txn, {.columns = names});
    if (!scan) return scan.error().message();
    std::string text;
    while (const std::optional<Batch> batch = scan->next().value()) {
      for (std::size_t row = 0; row < batch->size(); ++row) {
        for (const ColumnView& column : batch->columns) {
          text += (column.is_null(row) ? "~" : to_text(column[row])) + '|';
        }
        text.back() = '\n';
      }
    }
    return text;
  }

  /// "name=value" for each value of the first row, except its time and layout.
  std::string first_row_but_time() {
    Transaction txn = db_.begin();
    const Table table = txn.open_table("t").value();
    const Schema schema = table.schema(txn).value();
    const Row row = table.get(txn, 1).value().value_or(Row{});
    std::string text;
    for (std::size_t at = 0; at < schema.columns.size(); ++at) {
      const std::string& name = schema.columns[at].name;
      if (row[at].is_null() || name == "time" || name == "_layout") continue;
      text += (text.empty() ? "" : "|") + name + '=' + to_text(row[at]);
    }
    return text;
  }
};

}  // namespace espalier::formats
