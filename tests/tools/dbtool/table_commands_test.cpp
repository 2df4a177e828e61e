#include <espalier/espalier.h>
#include <nlohmann/json.hpp>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using nlohmann::json;
using testing::ContainsRegex;
using testing::HasSubstr;

class TableCommands : public ShellTest {
 protected:
  static constexpr int row_count = 3000;

  void SetUp() override {
    Database database = Database::open(folder_ / "db").value();
    const std::vector<Column> columns = {{"id", Type::int64}, {"[url]", Type::text}};
    const Table table = database.create_table("hits", columns).value();
    Transaction txn = database.begin();
    for (int id = 0; id < row_count; ++id) {
      ASSERT_TRUE(table.insert(txn, {id, "/a/rather/long/path/" + std::to_string(id * id % 7)}));
    }
    ASSERT_TRUE(std::move(txn).commit());
  }

  std::vector<Row> rows() {
    Database database = Database::open(folder_ / "db", {.mode = OpenMode::read_only}).value();
    Transaction txn = database.begin();
    Scan scan = txn.open_table("hits").value().scan(txn).value();
    std::vector<Row> all;
    while (const std::optional<Batch> batch = scan.next().value()) {
      for (std::size_t i = 0; i < batch->size(); ++i) all.push_back(batch->row(i));
    }
    return all;
  }

  json stats() { return json::parse(output("dbtool stats db --json")); }
  json table_stats() { return stats()["tables"][0]; }
};

TEST_F(TableCommands, StatsAsJson) {
  output(R"(dbtool put db $'"odd"\n' k v)");
  json all = stats();
  EXPECT_EQ(all["file_bytes"], std::filesystem::file_size(folder_ / "db"));
  EXPECT_TRUE(all["free_bytes"].is_number());
  EXPECT_EQ(all["trees"][0]["name"], "\"odd\"\n");
  json& table = all["tables"][0];
  EXPECT_EQ(table["name"], "hits");
  EXPECT_EQ(table["rows"], row_count);
  EXPECT_EQ(table["indexes"], json::array());
  EXPECT_EQ(table["columns"][0]["type"], "int64");
  EXPECT_EQ(table["columns"][0]["storage"], "inline");
  json& url = table["columns"][1];
  EXPECT_EQ(url["storage"], "dictionary");
  EXPECT_EQ(url["distinct"], 4);
  EXPECT_EQ(url["plain_bytes"], 21 * row_count);
  EXPECT_EQ(url["saved_bytes"], (21 * row_count) - url["stored_bytes"].get<int>());
}

TEST_F(TableCommands, StatsAsText) {
  const std::string text = output("dbtool stats db --format table");
  EXPECT_THAT(text, ContainsRegex("I/O: (io_uring|pread/pwrite)"));
  EXPECT_THAT(text, HasSubstr("Table hits: 3,000 rows"));
  EXPECT_THAT(text, ContainsRegex(R"(\[url\] +text +dictionary +4 )"));
  EXPECT_THAT(text, ContainsRegex("hits +table +3,000 +[12] +[0-9]+ +[0-9]+%"));
}

TEST_F(TableCommands, StatsAsRowsInAPipe) {
  EXPECT_EQ(
      output("dbtool stats db | cut -d , -f 1-3,9-11 | grep -v ^column,hits,id,int64,inline,"),
      "kind,table,name,type,storage,distinct\n"
      "file,,,,,\n"
      "table,hits,hits,,,\n"
      "column,hits,[url],text,dictionary,4\n"
      "dictionary,hits,[url],,,\n");
  json file = json::parse(output("dbtool stats db --format jsonl | head -1"));
  EXPECT_EQ(file["stored_bytes"], stats()["file_bytes"]);
  EXPECT_EQ(file["io_backend"], stats()["io_backend"]);
}

TEST_F(TableCommands, CreateReadsWhatSchemaPrints) {
  output("dbtool index db hits '[url]' id --unique; dbtool schema db hits >schema");
  EXPECT_EQ(json::parse(read_file("schema"))["indexes"],
            R"([{"name": "by_[url]_id", "columns": ["[url]", "id"], "unique": true}])"_json);
  EXPECT_EQ(output("dbtool create new t --schema schema; dbtool schema new t"),
            read_file("schema"));
  expect_failure("dbtool create db hits --schema schema", 1, "hits");
}

TEST_F(TableCommands, CreateIsAllOrNothing) {
  write_file("schema",
             R"({"columns": [{"name": "a"}], "indexes": [{"name": "i", "columns": ["zz"]}]})");
  expect_failure("dbtool create db t --schema schema", 1, "zz");
  EXPECT_EQ(output("dbtool schema db"), "name,kind\nhits,table\n");
}

TEST_F(TableCommands, ConvertingStorageKeepsEveryValue) {
  const std::vector<Row> before = rows();
  for (const std::string storage : {"inline", "dictionary"}) {
    output("dbtool alter db hits --column '[url]' --storage " + storage + "; dbtool check db");
    EXPECT_EQ(table_stats()["columns"][1]["storage"], storage);
    EXPECT_TRUE(rows() == before);
  }
  expect_failure("dbtool alter db hits --column zz --storage inline", 1, "no column 'zz'");
}

TEST_F(TableCommands, AlterAddsRenamesAndRetypes) {
  output(R"(dbtool alter db hits --add at --type timestamp
            dbtool alter db hits --column id --rename label --type text)");
  json columns = table_stats()["columns"];
  EXPECT_EQ(columns[0]["name"], "label");
  EXPECT_EQ(columns[2]["type"], "timestamp");
  EXPECT_EQ(columns[2]["nulls"], row_count);
  EXPECT_TRUE(rows().at(7)[0] == Value("7"));
  expect_failure("dbtool alter db hits --add label", 1, "label");
}

TEST_F(TableCommands, IndexesAreBuiltRefusedAndDropped) {
  EXPECT_EQ(run("dbtool index db hits '[url]' --unique").status, 1);
  expect_failure("dbtool index db hits zz", 1, "zz");
  output("dbtool index db hits '[url]' --name urls; dbtool check db");
  ASSERT_EQ(table_stats()["indexes"].size(), 1U);
  EXPECT_EQ(table_stats()["indexes"][0]["name"], "urls");
  output("dbtool drop db hits --index urls");
  EXPECT_EQ(table_stats()["indexes"].size(), 0U);
  EXPECT_EQ(table_stats()["rows"], row_count);
}

TEST_F(TableCommands, DropRemovesTablesAndTrees) {
  expect_failure("dbtool put db hits k v", 1, "hits");
  output("dbtool put db t k v; dbtool drop db hits; dbtool drop db t; dbtool check db");
  EXPECT_EQ(output("dbtool schema db"), "name,kind\n");
  expect_failure("dbtool drop db hits", 1, "hits");
}

}  // namespace
}  // namespace espalier::dbtool
