// Random statements over a table `t`, and a native table `o` with a column of each affinity.
#pragma once

#include <fmt/format.h>
#include <sqlite3.h>

#include <initializer_list>
#include <random>
#include <string>
#include <vector>

namespace espalier::sqlite {

class StatementGenerator {
 public:
  explicit StatementGenerator(unsigned seed) : random_(seed) {}

  struct Select {
    /// A native table needs "+" for each "~", and ours nothing. Or SQLite takes a column that
    /// equals CAST(5 AS INT) for constant, and leaves '5' and '05' unsorted and repeated.
    std::string sql;
    bool ordered = false;  ///< Whether the order of the rows is fixed.
  };

  /// In the order of columns_. Each value is one that the column can hold.
  std::string row() {
    std::string values = std::to_string(++last_id_);
    for (std::size_t i = 1; i < columns_.size(); ++i) values += ", " + value_for(columns_[i]);
    return "(" + values + ")";
  }

  std::string operand() { return pick(pick(columns_).near); }

  Select select() {
    const Column& column = pick(columns_);
    const std::string where = condition(2);
    switch (below(12)) {
      case 9: return grouped_select();
      case 10: return distinct_select();
      case 11: return top_rows();
      case 0: return {"SELECT count(*) FROM t WHERE " + where};
      case 1:
        return {
            fmt::format("SELECT {0}, count(*) FROM t WHERE {1} GROUP BY ~{0}", column.name, where)};
      case 2:
        return {fmt::format("SELECT {}({}) FROM t WHERE {}", pick({"min", "max"}), name(), where)};
      case 3: return {fmt::format("SELECT DISTINCT ~{} FROM t WHERE {}", column.name, where)};
      case 4:
      case 5: return {ordered_select(), true};
      case 6: return {join(column)};
      case 7:
        return {fmt::format("SELECT rowid, (SELECT count(*) FROM t WHERE {} AND {}) FROM o",
                            against_other(column), condition(0))};
      default:
        return {fmt::format("SELECT rowid, {} FROM t WHERE {}", pick({"*", "s", "i, at"}), where)};
    }
  }

  Select grouped_select() {
    const std::string keys = below(3) == 0 ? "~" + name() + ", ~" + name() : "~" + name();
    const std::string sql = fmt::format(
        "SELECT {0}, {1} FROM t WHERE {2} GROUP BY {0}{3}", keys,
        pick({"count(*)", "count(*), sum(id)", "min(q), max(at)", "count(DISTINCT s)", "sum(rowid)",
              "total(CASE WHEN id % 7 = 3 THEN rowid END)", "max(id), b"}),
        loose_condition(), pick({"", "", " HAVING count(*) > 1"}));
    if (below(2) == 0) return {sql};
    return {fmt::format("{} ORDER BY {}{}{}", sql, keys, pick({"", " DESC"}), limit()), true};
  }

  Select distinct_select() {
    const std::string keys = below(3) == 0 ? "~" + name() + ", ~" + name() : "~" + name();
    const std::string where = loose_condition();
    switch (below(4)) {
      case 0: return {fmt::format("SELECT count(DISTINCT ~{}) FROM t WHERE {}", name(), where)};
      case 1: return {fmt::format("SELECT DISTINCT {} FROM t WHERE {}", keys, where)};
      case 2:
        return {fmt::format("SELECT DISTINCT ~t.{} FROM t JOIN o ON t.{} % 17 = o.rowid", name(),
                            pick({"rowid", "id"}))};
      default:
        return {fmt::format("SELECT DISTINCT {0} FROM t WHERE {1} ORDER BY {0}{2}{3}", keys, where,
                            pick({"", " DESC"}), limit()),
                true};
    }
  }

  /// Whole rows, in an order that has no ties.
  Select top_rows() {
    std::string order;
    for (std::size_t keys = 1 + below(2); keys > 0; --keys) {
      order += fmt::format("~{}{}, ", name(), pick({"", " DESC"}));
    }
    return {fmt::format("SELECT {} FROM t WHERE {} ORDER BY {}~{}{}", pick({"rowid, *", "id, r"}),
                        loose_condition(), order, pick({"rowid", "rowid", "rowid DESC"}), limit()),
            true};
  }

  /// Two or three tables, with `t` on either side, and its conditions in ON as well as in WHERE.
  Select outer_join() {
    const std::string link = below(3) == 0 ? "t.id = o.rowid" : against_other(pick(columns_));
    const std::string on = below(4) == 0 ? condition(1) : link + " AND " + condition(1);
    const bool ours_first = below(2) == 0;
    std::string from = fmt::format("{} {} {} ON {}", ours_first ? "t" : "o", join_operator(),
                                   ours_first ? "o" : "t", on);
    std::string ids = "t.rowid, o.rowid";
    if (below(3) == 0) {
      from += fmt::format(" {} {} AS u ON u.rowid = {}.rowid + 1 AND {}", join_operator(),
                          pick({"t", "o"}), pick({"t", "o"}), condition(0));
      ids += ", u.rowid";
    }
    const std::string sql =
        fmt::format("SELECT {} FROM {} WHERE {}", ids, from, below(3) == 0 ? condition(0) : "1");
    if (below(4) != 0) return {sql};
    return {fmt::format("{} ORDER BY {} LIMIT {} OFFSET {}", sql, ids, 1 + below(20), below(5)),
            true};
  }

  std::string change() {
    const char* const conflict =
        pick({"", "", "OR IGNORE", "OR REPLACE", "OR FAIL", "OR ROLLBACK"});
    const std::string few = fmt::format("id % 5 = {} AND {}", below(5), condition(1));
    const Column& column = columns_[2 + below(columns_.size() - 2)];
    switch (below(10)) {
      case 0:
      case 1: return fmt::format("INSERT {} INTO t VALUES {}", conflict, row());
      case 2:
        return fmt::format("INSERT {} INTO t VALUES {}, {}, {}", conflict, row(), row(), row());
      case 3:
        return fmt::format("INSERT INTO t(id, i) VALUES ({}, 1), ({}, {})", fresh_id(), fresh_id(),
                           pick({"'2'", "3.0", "'x'", "0.5", "x'00'"}));
      case 4:
        return fmt::format(
            "INSERT {} INTO t(id, s, k) SELECT id + {}, s, k + 1 FROM t WHERE {} ORDER BY rowid "
            "LIMIT 5",
            conflict, 1000 * below(3), few);
      case 5:
      case 6:
        return fmt::format("UPDATE t SET {} = {} WHERE {}", column.name, value_for(column), few);
      case 7:  // Which rows conflict depends on the order of the visit.
        return fmt::format("UPDATE {} t NOT INDEXED SET k = {} WHERE id % 40 = {}", conflict,
                           pick({"k + 1", "7", "id", "NULL"}), below(40));
      case 8:
        return fmt::format("UPDATE {} t SET k = {} WHERE rowid = {}", conflict,
                           value_for(columns_[1]), below(last_id_));
      default: return fmt::format("DELETE FROM t WHERE id % 3 = 0 AND {}", few);
    }
  }

  /// For a table with no unique index, where inserts are batched.
  std::string bulk_change() {
    const char* const conflict = pick({"", "", "OR IGNORE", "OR REPLACE", "OR FAIL"});
    switch (below(6)) {
      case 0: {
        std::string rows = row();
        for (std::size_t more = below(40); more > 0; --more) rows += ", " + row();
        return fmt::format("INSERT {} INTO t VALUES {}", conflict, rows);
      }
      case 1:
        return fmt::format("INSERT {} INTO t SELECT * FROM t WHERE {} ORDER BY rowid LIMIT {}",
                           conflict, condition_without_rowid(), below(40));
      case 2:  // It may fail part-way.
        return fmt::format(
            "INSERT INTO t(id, i) SELECT a.rowid, iif(a.rowid * b.rowid = {}, 'x', b.rowid) "
            "FROM o AS a CROSS JOIN o AS b WHERE a.rowid < 4",
            below(40));
      case 3:
        return fmt::format("DELETE FROM t WHERE id % 2 = {} AND {}", below(2),
                           condition_without_rowid());
      default: return fmt::format("INSERT {} INTO t VALUES {}", conflict, row());
    }
  }

  std::string control() {
    return pick({"BEGIN", "BEGIN", "COMMIT", "ROLLBACK", "SAVEPOINT a", "SAVEPOINT b", "RELEASE a",
                 "RELEASE b", "ROLLBACK TO a", "ROLLBACK TO b"});
  }

  std::size_t below(std::size_t bound) { return random_() % bound; }

 private:
  using Words = std::vector<const char*>;
  struct Column {
    std::string name;
    Words held;  ///< Values that it holds. If there are none, it holds small integers.
    Words near;  ///< Operands that are close to those, in other types and spellings too.
  };

  template <class T>
  const T& pick(const std::vector<T>& choices) {
    return choices[below(choices.size())];
  }
  const char* pick(std::initializer_list<const char*> choices) { return pick(Words(choices)); }
  std::size_t fresh_id() { return ++last_id_; }
  std::string name() { return below(10) == 0 ? "rowid" : pick(columns_).name; }

  std::string value_for(const Column& column) {
    if (below(8) == 0) return "NULL";
    return column.held.empty() ? std::to_string(below(2 * last_id_)) : pick(column.held);
  }

  std::string operand_for(const Column& column) {
    const std::size_t kind = below(12);
    if (kind == 0) return operand();
    std::string value = kind < 7 ? value_for(column) : pick(column.near);
    switch (below(12)) {
      case 0: return fmt::format("CAST({} AS {})", value, pick({"TEXT", "INT", "REAL", "BLOB"}));
      case 1: return fmt::format("(SELECT {})", value);
      case 2: return value + collation();
      default: return value;
    }
  }

  std::string collation() { return pick({" COLLATE NOCASE", " COLLATE RTRIM", " COLLATE BINARY"}); }
  const char* comparison() {
    return pick({"=", "=", "=", "!=", "<", "<=", ">", ">=", "IS", "IS NOT"});
  }

  const char* join_operator() {
    if (sqlite3_libversion_number() < 3'039'000) return pick({"JOIN", "LEFT JOIN"});
    return pick({"JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"});
  }

  std::string against_other(const Column& column) {
    const std::string other = pick({"o.n", "o.x", "o.w", "o.v", "o.c"});
    const std::string own = "t." + (below(10) == 0 ? "rowid" : column.name);
    return below(2) == 0 ? fmt::format("{} {} {}", own, comparison(), other)
                         : fmt::format("{} {} {}", other, comparison(), own);
  }

  std::string condition(int depth) {
    if (depth > 0 && below(2) == 0) {
      return fmt::format("({} {} {})", condition(depth - 1), pick({"AND", "AND", "OR", "AND NOT"}),
                         condition(depth - 1));
    }
    const bool by_rowid = below(10) == 0;
    const Column& column = by_rowid ? columns_[0] : pick(columns_);
    const std::string own =
        "t." + (by_rowid ? "rowid" : column.name) + (below(12) == 0 ? collation() : "");
    switch (below(12)) {
      case 0: return own + pick({" IS NULL", " IS NOT NULL"});
      case 1:
        return fmt::format("{} BETWEEN {} AND {}", own, operand_for(column), operand_for(column));
      case 2:
        return fmt::format("{} IN ({}, {}, {})", own, operand_for(column), operand_for(column),
                           operand_for(column));
      case 3: return fmt::format("{} IN (SELECT {} FROM o)", own, pick({"n", "x", "w", "v", "c"}));
      case 4:
        return fmt::format("t.{} {} {}", pick({"s", "s", "q", "d", "i"}),
                           pick({"LIKE", "LIKE", "GLOB", "NOT LIKE"}),
                           pick({"'a%'",
                                 "'A_'",
                                 "'%B%'",
                                 "'a*'",
                                 "'[a-b]?'",
                                 "'5%'",
                                 "'2015-05%'",
                                 "'é%'",
                                 "''",
                                 "5",
                                 "NULL",
                                 "x'61'",
                                 "(SELECT 'AB%')",
                                 "'a%b'",
                                 "'a*b'",
                                 "'/%a'",
                                 "'%.0'",
                                 "'_b%'",
                                 "'[ab]B'",
                                 "'*5*'",
                                 "'a' || char(0) || 'x'"}));
      case 5: return fmt::format("{} {} {}", operand_for(column), comparison(), own);
      case 6:
        return fmt::format("({}, t.s) {} ({}, {})", own, comparison(), operand_for(column),
                           operand());
      default: return fmt::format("{} {} {}", own, comparison(), operand_for(column));
    }
  }

  /// Most rows pass it.
  std::string loose_condition() {
    if (below(4) == 0) return condition(1);
    return pick({"1", "1", "1", "t.id > 3", "t.rowid % 3 != 1", "t.s != 'a'", "t.q IS NOT NULL",
                 "t.id % 50 = 7", "t.s >= 'A' COLLATE NOCASE"});
  }

  /// After a delete or a failed insert, the two tables give different rowids until they are
  /// aligned.
  std::string condition_without_rowid() {
    std::string text = loose_condition();
    for (std::size_t at = 0; (at = text.find("rowid")) != std::string::npos;) text.erase(at, 3);
    return text;
  }

  std::string limit() {
    if (below(4) == 0) return "";
    return fmt::format(" LIMIT {} OFFSET {}", 1 + below(20), below(2) * below(below(3000) + 1));
  }

  /// It gives only the columns that it is ordered by, so ties do not show.
  std::string ordered_select() {
    const std::string list = pick({"rowid", "s", "i", "r", "at", "d", "tm", "b", "s, i", "s, rowid",
                                   "f, at", "d, tm", "k, id"});
    const std::string direction = pick({"", "", " DESC", " DESC", " NULLS LAST"});
    std::string order = "~";
    for (const char c : list) {
      if (c == ',' && below(4) != 0) order += direction;
      order += c == ',' ? ",~" : std::string(1, c);
    }
    const std::string where =
        below(3) != 0
            ? condition(1)
            : fmt::format("{} = {} AND {}", pick({"s", "f", "d"}),
                          pick({"'a'", "1", "5", "'5'", "CAST(5 AS INT)", "'2015-05-17'"}),
                          below(2) == 0 ? "1" : condition(0));
    const std::string limit =
        below(3) == 0 ? "" : fmt::format(" LIMIT {} OFFSET {}", below(20), below(3) * below(20));
    return fmt::format("SELECT {} FROM t WHERE {} ORDER BY {}{}{}", list, where, order, direction,
                       limit);
  }

  std::string join(const Column& column) {
    if (below(4) == 0) {
      return fmt::format(
          "SELECT t.id, count(u.rowid) FROM t LEFT JOIN t AS u ON u.{} = t.{} "
          "WHERE t.rowid < 20 AND {} GROUP BY t.rowid",
          column.name, below(2) == 0 ? column.name : name(), condition(0));
    }
    return fmt::format(
        "SELECT o.rowid, count(*), sum(t.rowid) FROM o {} t ON {} WHERE {} GROUP BY +o.rowid",
        pick({"JOIN", "CROSS JOIN", "LEFT JOIN"}), against_other(column),
        below(2) == 0 ? "1" : condition(0));
  }

  std::mt19937 random_;
  std::size_t last_id_ = 0;
  const Words integers_ = {"0",
                           "1",
                           "5",
                           "'5'",
                           "5.0",
                           "5.5",
                           "' 5 '",
                           "'5.0'",
                           "'5x'",
                           "-1",
                           "-0.5",
                           "100",
                           "1e2",
                           "99.5",
                           "'abc'",
                           "x'35'",
                           "''",
                           "1e300",
                           "-1e300",
                           "9223372036854775807",
                           "9223372036854775808.0",
                           "9007199254740992.0",
                           "-9223372036854775808"};
  const Words texts_ = {"''",    "'a'",   "'A'",  "'a '",  "'ab'",
                        "'aB'",  "'b'",   "'é'",  "'É'",   "'5'",
                        "'05'",  "'5.0'", "' 5'", "'+5'",  "'10'",
                        "'1e1'", "'!'",   "'/a'", "'0.5'", "'a' || char(0) || 'b'"};
  const Words near_texts_ = {"5",    "5.0", "10",  "0.5",   "0",  "'AB'",
                             "'aa'", "'#'", "'2'", "x'61'", "'z'"};
  const Words moments_ = {"'2015'",
                          "2015",
                          "'2015-05'",
                          "'2015-05-17'",
                          "'2015-05-17T10'",
                          "''",
                          "'z'",
                          "'10:05'",
                          "'10:05:03.0'",
                          "'2015-05-17 10:05:03'",
                          "'2015-05-17T10:05:03.250'",
                          "'2015-02-30'",
                          "x'32'",
                          "'9999-99'"};
  const std::vector<Column> columns_ = {
      {"id", {}, integers_},
      {"k", {}, integers_},
      {"i",
       {"0", "1", "5", "'5'", "6.0", "-1", "100", "9007199254740993", "9223372036854775807",
        "-9223372036854775807"},
       integers_},
      {"r",
       {"0.0", "-0.0", "0.5", "5", "'5.5'", "-1e300", "9e999", "9007199254740992.0"},
       integers_},
      {"s", texts_, near_texts_},
      {"q", texts_, near_texts_},
      {"b", {"x''", "x'00'", "x'35'", "x'61'", "x'6100'", "x'ff'"}, near_texts_},
      {"f", {"0", "1"}, integers_},
      {"d",
       {"'2015-05-17'", "'2015-05-18'", "'2015-06-01'", "'1969-12-31'", "'0000-01-01'",
        "'9999-12-31'"},
       moments_},
      {"tm",
       {"'00:00:00'", "'10:05:03'", "'10:05:03.25'", "'10:05:03.5'", "'23:59:59.999999'"},
       moments_},
      {"at",
       {"'2015-05-17T10:05:03Z'", "'2015-05-17T10:05:03.25Z'", "'2015-05-17T10:05:03.2Z'",
        "'2015-05-17T00:00:00Z'", "'1901-01-01T00:00:00Z'"},
       moments_}};
};

}  // namespace espalier::sqlite
