// Random questions, answered by dbtool and by the sqlite3 shell from the same rows. The table has
// NULLs and deleted rows, and another transaction has changed it without committing.
#include <espalier/espalier.h>
#include <fmt/format.h>

#include <array>
#include <optional>
#include <random>

#include "tests/support/expect.h"
#include "tests/tools/dbtool/shell_test.h"

namespace espalier::dbtool {
namespace {

class QueryBesideSqlite : public ShellTest {
 protected:
  static constexpr std::int64_t row_count = 2500;
  static constexpr std::int64_t start = 1'715'900'000;

  struct Question {
    std::string options;
    std::string sql;
  };

  void SetUp() override {
    database_ = must(Database::open(folder_ / "db"));
    const Table table =
        must(database_->create_table("t", {{"at", Type::timestamp},
                                           {"host", Type::text, Storage::dictionary},
                                           {"size", Type::int64},
                                           {"message", Type::text}}));
    std::string script =
        "BEGIN; CREATE TABLE t(id INTEGER PRIMARY KEY, at, host, size, message, pattern);\n";
    Transaction txn = database_->begin();
    for (std::int64_t id = 1; id <= row_count; ++id) script += insert(table, txn, id);
    for (int i = 0; i < 12; ++i) {
      const RowId first = 1 + below(row_count);
      const RowId last = first + below(i == 0 ? 400 : 10);
      must(table.erase_range(txn, {first, last}));
      script += fmt::format("DELETE FROM t WHERE id BETWEEN {} AND {};\n", first, last);
    }
    must(std::move(txn).commit());
    write_file("rows.sql", script + "COMMIT;");
    output("sqlite3 -bail sqlite <rows.sql");

    unfinished_ = database_->begin();
    must(table.erase_range(*unfinished_, {2000, 2100}));
    for (std::int64_t id = 1; id <= 20; ++id) insert(table, *unfinished_, row_count + id);
    must(database_->checkpoint());
  }

  std::size_t below(std::size_t bound) { return random_() % bound; }
  std::string one_of(std::initializer_list<const char*> choices) {
    return choices.begin()[below(choices.size())];
  }

  /// Adds a row to the table, and returns the statement that does so for SQLite.
  std::string insert(const Table& table, Transaction& txn, std::int64_t id) {
    const std::string pattern =
        one_of({"took <*> ms", "Timeout on port <*>", "lost <*> bytes"}) + std::string(60, '.');
    std::string message = pattern;
    message.replace(message.find("<*>"), 3, std::to_string(below(5000)));
    const std::string host = one_of({"web1", "web2", "Port", "db"});
    const auto size = static_cast<std::int64_t>(below(1 + below(100'000))) - 50;
    const std::int64_t second = start + (id * 60) + static_cast<std::int64_t>(below(200));
    std::array<Value, 4> row{Timestamp(std::chrono::seconds(second)), host, size, message};
    std::array literals{std::to_string(second), "'" + host + "'", std::to_string(size),
                        "'" + message + "'"};
    if (const std::size_t column = below(20); column < row.size()) {
      row.at(column) = {};
      literals.at(column) = "NULL";
    }
    must(table.insert(txn, row));
    return fmt::format("INSERT INTO t VALUES({}, {}, '{}');\n", id, fmt::join(literals, ", "),
                       pattern);
  }

  Question some_filters() {
    Question filters{one_of({" --memory 1", " --memory 1 --threads 1", ""}), "1"};
    if (below(2) == 0) {
      const std::string text = one_of({"port", "Port", "t 1", "7 ms", "42", "WEB", "s..."});
      const bool any_case = below(2) == 0;
      filters.options += fmt::format(" --search '{}'{}", text, any_case ? " --ignore-case" : "");
      filters.sql +=
          fmt::format(" AND (instr({1}(host), {1}('{0}')) OR instr({1}(message), {1}('{0}')))",
                      text, any_case ? "lower" : "");
    }
    for (const auto& [option, comparison] :
         {std::pair("--since", ">="), std::pair("--until", "<")}) {
      if (below(3) != 0) continue;
      const std::int64_t second = start + static_cast<std::int64_t>(below(row_count * 60));
      filters.options +=
          fmt::format(" {} {}", option, to_text(Timestamp(std::chrono::seconds(second))));
      filters.sql += fmt::format(" AND at {} {}", comparison, second);
    }
    if (below(4) == 0) {
      const std::string like = one_of({"%TIMEOUT%", "l_st 1%", "%1_ ms%"});
      filters.options += fmt::format(" --where 'message like {}'", like);
      filters.sql += fmt::format(" AND message LIKE '{}'", like);
    }
    return filters;
  }

  static std::string iso(std::string_view seconds) {
    return fmt::format("strftime('%Y-%m-%dT%H:%M:%SZ', {}, 'unixepoch')", seconds);
  }

  Question some_groups(const Question& filters) {
    const std::array<Question, 4> keys{{{"--bucket 1d", iso("at / 86400 * 86400")},
                                        {"--bucket 7m", iso("at / 420 * 420")},
                                        {"--group-by host", "host"},
                                        {"--group-by message", "message"}}};
    const Question& key = keys.at(below(keys.size()));
    const std::string distinct = one_of({"host", "size", "message"});
    const std::string percent = one_of({"0", "50", "90", "99", "100"});
    return {fmt::format("query db t {} --count --distinct {} --percentile {}:size", key.options,
                        distinct, percent),
            fmt::format("SELECT k, count(*), count(DISTINCT {0}), "
                        "min(CASE WHEN 100 * n >= {1} * total THEN size END) FROM ("
                        "SELECT *, {2} AS k, count(size) OVER (PARTITION BY {2}) AS total, "
                        "row_number() OVER (PARTITION BY {2} ORDER BY size NULLS LAST) AS n "
                        "FROM t WHERE {3}) GROUP BY k ORDER BY k",
                        distinct, percent, key.sql, filters.sql)};
  }

  Question some_question(int round, const Question& filters) {
    const std::string rows =
        fmt::format("SELECT {}, host, size, message FROM t WHERE {}", iso("at"), filters.sql);
    const std::string limit = one_of({"1", "20", "5000"});
    switch (round % 6) {
      case 0: return {"query db t", rows + " ORDER BY id"};
      case 1:
        return {"query db t --latest " + limit,
                rows + " AND at NOTNULL ORDER BY at DESC, id DESC LIMIT " + limit};
      case 2: {
        const std::string column = one_of({"size", "host", "at"});
        return {fmt::format("query db t --order-by {} --limit {}", column, limit),
                fmt::format("{} ORDER BY {}, id LIMIT {}", rows, column, limit)};
      }
      case 3:
        return {"patterns db t",
                fmt::format("SELECT count(*), pattern, min(message) FROM t WHERE {} AND message "
                            "NOTNULL GROUP BY 2 ORDER BY 1 DESC, 2",
                            filters.sql)};
      default: return some_groups(filters);
    }
  }

  std::mt19937_64 random_{static_cast<std::uint64_t>(GTEST_FLAG_GET(random_seed))};
  std::optional<Database> database_;
  std::optional<Transaction> unfinished_;
};

// --gtest_random_seed=N gives other rows and other questions.
TEST_F(QueryBesideSqlite, GivesTheSameAnswers) {
  constexpr int rounds = 30;
  int answered = 0;
  for (int round = 0; round < rounds; ++round) {
    const Question filters = some_filters();
    const Question question = some_question(round, filters);
    write_file("question.sql", question.sql + ";");
    const std::string expected = output("sqlite3 -bail -separator , sqlite <question.sql");
    const std::string command = "dbtool " + question.options + filters.options + " --no-header";
    ASSERT_EQ(output(command), expected) << command;
    answered += expected.empty() ? 0 : 1;
  }
  EXPECT_GT(answered, rounds / 2);
}

}  // namespace
}  // namespace espalier::dbtool
