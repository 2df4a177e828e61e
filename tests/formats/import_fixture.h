// Imports texts into the table "t" of a real database, and shows the table as text.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <fstream>
#include <random>
#include <string>
#include <vector>

#include "formats/export/row_writer.h"
#include "formats/importer/import.h"
#include "tests/support/temp_folder.h"

namespace espalier::formats {

class ImportTest : public testing::Test {
 protected:
  ImportReport try_import(std::string_view text, const std::string& name = "input") {
    const std::filesystem::path path = folder_ / name;
    std::ofstream(path, std::ios::binary) << text;
    return try_import_path(path);
  }

  ImportReport try_import_path(const std::filesystem::path& path) {
    notes_.clear();
    options_.on_note = [this](const std::string& note) { notes_ += note + '\n'; };
    return import_files(db_, std::span(&path, 1), options_).value();
  }

  ImportCounts import(std::string_view text, const std::string& name = "input") {
    const ImportReport report = try_import(text, name);
    for (const Error& error : report.failures) ADD_FAILURE() << error.message();
    return report.counts;
  }

  std::string failure(std::string_view text) {
    const ImportReport report = try_import(text);
    return report.failures.empty() ? "no failure" : report.failures[0].message();
  }

  void drop_tables() {
    Transaction txn = db_.begin();
    const std::vector<std::string> names = txn.table_names().value();
    for (const std::string& name : names) ASSERT_TRUE(txn.drop(name));
    ASSERT_TRUE(std::move(txn).commit());
  }

  /// The table that this text alone gives.
  std::string table_from(std::string_view text) {
    drop_tables();
    import(text);
    return shown();
  }

  /// Does nothing if there is no such table.
  void read_table(const std::string& name,
                  const std::function<void(const std::vector<Column>&)>& on_columns,
                  const std::function<void(const Batch&)>& on_batch) {
    Transaction txn = db_.begin();
    const Result<Table> table = txn.open_table(name);
    if (!table) return;
    on_columns(table->schema(txn).value().columns);
    Scan scan = table->scan(txn).value();
    while (const std::optional<Batch> batch = scan.next().value()) on_batch(*batch);
  }

  /// "name:type" for each column (but "name" for text), then the rows, with "|" between values and
  /// "~" for NULL. Empty if there is no such table.
  std::string shown(const std::string& name = "t") {
    std::string text;
    const auto show_columns = [&](const std::vector<Column>& columns) {
      for (const Column& column : columns) {
        text += column.name;
        if (column.type != Type::text) text.append(":").append(type_name(column.type));
        text += '|';
      }
      text.back() = '\n';
    };
    read_table(name, show_columns, [&](const Batch& batch) {
      for (std::size_t row = 0; row < batch.size(); ++row) {
        for (const ColumnView& column : batch.columns) {
          text += (column.is_null(row) ? "~" : to_text(column[row])) + '|';
        }
        text.back() = '\n';
      }
    });
    return text;
  }

  /// "line: reason: text" for each reject.
  std::string rejects() {
    std::string text;
    read_table(
        "t_rejects", [](const auto&) {},
        [&](const Batch& batch) {
          for (std::size_t at = 0; at < batch.size(); ++at) {
            const Row row = batch.row(at);
            text += to_text(row[1]) + ": " + to_text(row[2]) + ": " + to_text(row[3]) + '\n';
          }
        });
    return text;
  }

  /// Imports the text as it grows by a few bytes at a time, and compares with importing it once.
  void expect_growth_changes_nothing(const std::string& text, std::size_t from) {
    const std::string whole = table_from(text);
    const std::string whole_rejects = rejects();
    std::mt19937 random(1);
    for (const unsigned most : {1U, 7U, 40U}) {
      drop_tables();
      for (std::size_t size = from; size < text.size(); size += 1 + (random() % most)) {
        std::ignore = try_import(text.substr(0, size));
      }
      import(text);
      EXPECT_EQ(shown(), whole) << most;
      EXPECT_EQ(rejects(), whole_rejects) << most;
    }
  }

  /// Makes a few short lines behave as millions would: in many batches, and beyond the survey.
  void use_tiny_batches() {
    options_.window_bytes = 64;
    options_.survey_bytes = options_.commit_bytes = 1;
  }

  static std::string repeated(std::string_view text, std::size_t times) {
    std::string all;
    while (times-- > 0) all += text;
    return all;
  }

  TempFolder folder_;
  Database db_ = Database::open(folder_ / "test.esp", {.cache_bytes = 8 << 20}).value();
  ImportOptions options_{.table = "t", .spool_folder = folder_.path()};
  std::string notes_;
};

}  // namespace espalier::formats
