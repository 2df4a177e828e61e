// One dictionary for several columns, through each command that has to know of it.
#include <nlohmann/json.hpp>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

class SharedDictionary : public ShellTest {
 protected:
  void SetUp() override {
    write_file("trips.csv", trips_);
    write_file("trips.json", R"({"columns": [{"name": "from", "dictionary": "places"},
                                             {"name": "to", "dictionary": "places"}]})");
  }

  /// The dictionary of each column, or "-", and then the number of values in the first column's.
  std::string sharing(const std::string& database) {
    std::string text;
    const auto schema = nlohmann::json::parse(output("dbtool schema " + database + " trips"));
    for (const auto& column : schema["columns"]) text += column.value("dictionary", "-") + ' ';
    output("dbtool check " + database);
    const auto stats = nlohmann::json::parse(output("dbtool stats --json " + database));
    return text + stats["tables"][0]["columns"][0]["distinct"].dump();
  }

  const std::string trips_ = "from,to\nOslo,Lima\nLima,Pisa\n";
  const std::string import_ = "dbtool import db trips.csv --table trips --schema trips.json";
};

TEST_F(SharedDictionary, SurvivesCopySalvageMergeAndItsOwnSchema) {
  output(import_);
  output(R"(dbtool copy db copied; dbtool copy db salvaged --salvage
            dbtool put merged other k v; dbtool copy db merged --merge
            dbtool schema db trips | dbtool create created trips --schema -
            dbtool import created trips.csv --table trips)");
  for (const std::string database : {"db", "copied", "salvaged", "merged", "created"}) {
    EXPECT_EQ(sharing(database), "places places 3") << database;
    EXPECT_EQ(output("dbtool export " + database + " trips"), trips_);
  }
  EXPECT_THAT(output("dbtool stats db --format table"),
              testing::HasSubstr("Dictionary places serves from, to"));
  const auto stats = nlohmann::json::parse(output("dbtool stats --json db"));
  EXPECT_EQ(stats["tables"][0]["shared_dictionaries"].dump(),
            R"([{"columns":["from","to"],"name":"places"}])");
}

TEST_F(SharedDictionary, ColumnsJoinAndLeave) {
  output(import_ + "; dbtool alter db trips --add via --dictionary places");
  EXPECT_EQ(sharing("db"), "places places places 3");
  output("dbtool alter db trips --column to --own-dictionary");
  EXPECT_EQ(sharing("db"), "places - places 2");
  output("dbtool alter db trips --column to --rename end --dictionary places");
  output("dbtool alter db trips --column via --storage inline");
  EXPECT_EQ(sharing("db"), "places places - 3");
  expect_failure("dbtool alter db trips --add miles --type int64 --dictionary places", 1,
                 "dictionary 'places' cannot hold both");
}

TEST_F(SharedDictionary, AColumnThatAnImportAddsJoins) {
  output("echo '{\"columns\": [{\"name\": \"from\"}]}' | dbtool create db trips --schema -");
  output(import_);
  EXPECT_EQ(sharing("db"), "places places 3");
}

TEST_F(SharedDictionary, NeedsFormat2) {
  output("cp " FIXTURE_FOLDER "/v1/closed.esp db; chmod u+w db");
  expect_failure("dbtool create db trips --schema trips.json", 1, "dbtool upgrade");
}

}  // namespace
}  // namespace espalier::dbtool
