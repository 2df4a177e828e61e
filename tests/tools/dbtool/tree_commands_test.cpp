#include <espalier/espalier.h>

#include <csignal>
#include <map>
#include <random>

#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

using Entries = std::map<std::string, std::string>;

class TreeCommands : public ShellTest {
 protected:
  void store(const Entries& entries) {
    Database database = Database::open(folder_ / "db").value();
    const Tree tree = database.create_tree("t").value();
    Transaction txn = database.begin();
    for (const auto& [key, value] : entries) ASSERT_TRUE(tree.put(txn, key, value));
    ASSERT_TRUE(std::move(txn).commit());
  }

  Entries stored(std::string_view file, std::string_view name) {
    Database database = Database::open(folder_ / file, {.mode = OpenMode::read_only}).value();
    Transaction txn = database.begin();
    Cursor cursor = txn.open_tree(name).value().cursor(txn).value();
    Entries entries;
    while (cursor.next().value()) entries.emplace(cursor.key(), cursor.value());
    return entries;
  }

  TreeShape shape(std::string_view file) {
    return Database::open(folder_ / file).value().stats().value().trees.at(0).shape;
  }

  std::string keys(const std::string& options) {
    return output("dbtool scan db t " + options + " | tail -n +2 | cut -d , -f 1 | xargs echo -n");
  }
};

Entries random_entries() {
  std::mt19937 random(1);
  const auto bytes = [&](std::size_t length) {
    std::string text(length, '\0');
    for (char& byte : text) byte = static_cast<char>(random());
    return text;
  };
  Entries entries = {{"", ""}, {bytes(limits::key_bytes), bytes(100'000)}};
  while (entries.size() < 2000) entries[bytes(random() % 8)] = bytes(random() % 50);
  return entries;
}

TEST_F(TreeCommands, PutGetAndDelete) {
  output("dbtool put db t k first; dbtool put db t k second; dbtool put db t empty ''");
  EXPECT_EQ(output("dbtool get db t k; dbtool get db t empty"), "second\n\n");
  output("dbtool del db t k");
  expect_failure("dbtool get db t k", 1, "no key 'k'");
  expect_failure("dbtool del db t k", 1, "no key 'k'");
  expect_failure("dbtool get db missing k", 1, "missing");
}

TEST_F(TreeCommands, AnyWordIsAKeyOrAValue) {
  output(R"(dbtool put db t '[a,b]' '{}'; dbtool put db t -5 ++; dbtool put db t -- --help -x
            dbtool put db t scan help; dbtool put db t --hex 00ff 0A00
            printf 'a\0b\n' | dbtool put db t piped)");
  using namespace std::string_literals;
  EXPECT_EQ(stored("db", "t"), (Entries{{"[a,b]", "{}"},
                                        {"-5", "++"},
                                        {"--help", "-x"},
                                        {"scan", "help"},
                                        {"\0\xff"s, "\n\0"s},
                                        {"piped", "a\0b\n"s}}));
  EXPECT_EQ(output("dbtool get db t piped --raw"), "a\0b\n"s);
  EXPECT_EQ(output("dbtool get db t --hex 00FF"), "0a00\n");
  EXPECT_EQ(output("dbtool scan db t --hex --prefix 00"), "key,value\n00ff,0a00\n");
}

TEST_F(TreeCommands, ScanCombinesItsBounds) {
  store({{"a", "1"}, {"ba", "2"}, {"bb", "3"}, {"bc", "4"}, {"c", "5,6"}});
  EXPECT_EQ(keys(""), "a ba bb bc c");
  EXPECT_EQ(keys("--from bb --to c"), "bb bc");
  EXPECT_EQ(keys("--prefix b --reverse --limit 2"), "bc bb");
  EXPECT_EQ(keys("--prefix b --from a --to bc"), "ba bb");
  EXPECT_EQ(keys("--prefix b --from bb --to z"), "bb bc");
  EXPECT_EQ(keys("--from c --to a") + keys("--from c --to a --reverse") + keys("--limit 0"), "");
  EXPECT_EQ(output("dbtool scan db t --from c"), "key,value\nc,\"5,6\"\n");
  EXPECT_EQ(output("dbtool scan db t --to b --format jsonl"), R"({"key":"a","value":"1"})"
                                                              "\n");
}

TEST_F(TreeCommands, DumpAndLoadKeepEveryByteInAnyOrder) {
  const Entries entries = random_entries();
  store(entries);
  output(R"(dbtool dump db t | dbtool load copy sorted
            dbtool dump db t | tac | dbtool load copy reversed --cache 1M
            dbtool dump db t | dbtool load db beside
            dbtool check copy)");
  EXPECT_TRUE(stored("copy", "sorted") == entries);
  EXPECT_TRUE(stored("copy", "reversed") == entries);
  EXPECT_TRUE(stored("db", "beside") == entries);
}

TEST_F(TreeCommands, LoadMergesAndTheLastValueWins) {
  output(R"(printf 'a\t1\nb\t2\nb\t3\n' | dbtool load db t; printf 'a\t4\nc\t5\n' >more
            dbtool load db t more; dbtool load db t /dev/null)");
  EXPECT_EQ(stored("db", "t"), (Entries{{"a", "4"}, {"b", "3"}, {"c", "5"}}));
}

TEST_F(TreeCommands, LoadFillsPagesAsAsked) {
  output(R"(seq -f '%06g	a value of some length' 30000 >lines
            dbtool load full t lines; dbtool load half t lines --fill 0.5)");
  EXPECT_GT(shape("full").fill, 0.9);
  EXPECT_NEAR(shape("half").fill, 0.5, 0.05);
}

TEST_F(TreeCommands, LoadTakesNoEditorsMarksForData) {
  expect_failure(R"(printf 'a\t1\r\n' | dbtool load db t)", 1, "CRLF");
  expect_failure(R"(printf '\xef\xbb\xbfa\t1\n' | dbtool load db t)", 1, "byte-order mark");
  const std::string escaped = "\\xef\\xbb\\xbfa\t1\\r\n";
  write_file("escaped", escaped);
  EXPECT_EQ(output("dbtool load db t escaped; dbtool dump db t"), escaped);
}

TEST_F(TreeCommands, ABadLineLoadsNothing) {
  store({{"k", "old"}});
  for (const std::string& bad :
       std::vector<std::string>{"no tab\n", "a\tcut short", "a\t\\q\n", "a\t\\x4\n", "a\t\\",
                                std::string(limits::key_bytes + 1, 'z') + "\t\n"}) {
    write_file("lines", "k\tnew\n" + bad);
    expect_failure("dbtool load db t lines", 1, "lines, line 2: ");
    expect_failure("dbtool load db new lines", 1, "nothing was loaded");
  }
  EXPECT_EQ(output("dbtool dump db t; dbtool schema db"), "k\told\nname,kind\nt,tree\n");
}

// More than a pipe holds has been written, so the load is under way when the rest of this runs.
constexpr std::string_view during_a_load = R"(
    dbtool put db t k old; mkfifo pipe
    dbtool load db t pipe & exec 3>pipe
    seq -f '%g	value' 30000 >&3
)";

TEST_F(TreeCommands, AnInterruptedLoadRollsBackAndCloses) {
  expect_failure(std::string(during_a_load) + "kill $!; exec 3>&-; wait $!", 1, "interrupted");
  EXPECT_EQ(output("dbtool dump db t; ls"), "k\told\ndb\npipe\n");
}

TEST_F(TreeCommands, AKilledLoadLeavesWhatWasCommitted) {
  EXPECT_EQ(run(std::string(during_a_load) + "kill -KILL $!; wait $!").status, 128 + SIGKILL);
  EXPECT_EQ(output("dbtool check db >&2; dbtool put db t l new; dbtool dump db t"),
            "k\told\nl\tnew\n");
}

TEST_F(TreeCommands, ReadersRunBesideAWriterButASecondWriterDoesNot) {
  EXPECT_EQ(output(std::string(during_a_load) + R"(
                dbtool dump db t; dbtool put db t k new || echo "refused: $?"
                exec 3>&-; wait $!; dbtool get db t 30000)"),
            "k\told\nrefused: 1\nvalue\n");
}

}  // namespace
}  // namespace espalier::dbtool
