#include "bindings/sqlite/plan.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <span>

#include "bindings/sqlite/sql_text.h"
#include "bindings/sqlite/statement.h"
#include "bindings/sqlite/values.h"
#include "formats/values/text.h"

namespace espalier::sqlite {
namespace {

struct TestFacts {
  int constraint;
  std::string_view name;
  double passing;  // The estimated fraction of rows that pass.
};
/// Indexed by Test. LIMIT and OFFSET are never pushed down, because SQLite may still reject rows.
constexpr std::array<TestFacts, 12> test_facts = {
    {{SQLITE_INDEX_CONSTRAINT_EQ, "=", 0.05},
     {SQLITE_INDEX_CONSTRAINT_NE, "!=", 0.9},
     {SQLITE_INDEX_CONSTRAINT_LT, "<", 0.3},
     {SQLITE_INDEX_CONSTRAINT_LE, "<=", 0.3},
     {SQLITE_INDEX_CONSTRAINT_GT, ">", 0.3},
     {SQLITE_INDEX_CONSTRAINT_GE, ">=", 0.3},
     {SQLITE_INDEX_CONSTRAINT_IS, "is", 0.05},
     {SQLITE_INDEX_CONSTRAINT_EQ, "in", 0.1},
     {SQLITE_INDEX_CONSTRAINT_ISNULL, "null", 0.1},
     {SQLITE_INDEX_CONSTRAINT_ISNOTNULL, "!null", 0.9},
     {SQLITE_INDEX_CONSTRAINT_LIKE, "like", 0.2},
     {SQLITE_INDEX_CONSTRAINT_GLOB, "glob", 0.2}}};

/// What sqlite3_vtab_distinct() says about the requested order.
enum class Purpose : std::uint8_t { order_by, group_by, distinct, ordered_distinct };

// The fields of idxNum.
constexpr int descending_bit = 1;
constexpr int distinct_bit = 2;
constexpr int probes_unit = 4;
constexpr int index_unit = 16;

const TestFacts& facts_of(Test test) { return test_facts[static_cast<std::size_t>(test)]; }
bool is_pattern(Test test) { return test == Test::like || test == Test::glob; }
bool is_equality(Test test) { return test == Test::equal || test == Test::is || test == Test::in; }

/// Whether LIKE or GLOB is still SQLite's own function, whose behavior we can reproduce. PRAGMA
/// case_sensitive_like and the ICU extension, for example, replace LIKE.
bool is_built_in(sqlite3* db, std::string_view function) {
  bool found = false;
  for (const Row& row : execute(db, "PRAGMA function_list").value_or(std::vector<Row>())) {
    if (!formats::equal_ignoring_case(row[0].bytes(), function)) continue;
    if (row[1].number() == 0) return false;
    found = true;
  }
  return found;
}

class Planner {
 public:
  Planner(const VirtualTable& table, sqlite3_index_info& info) : table_(table), info_(info) {}

  void run() {
    plan_.used_columns = info_.colUsed;
    for (int i = 0; i < info_.nConstraint; ++i) {
      if (info_.aConstraint[i].usable != 0) consider(i);
    }
    choose_order();
    estimate();
    encode();
  }

 private:
  void consider(int position) {
    const auto& constraint = info_.aConstraint[position];
    const auto* facts = std::ranges::find(test_facts, constraint.op, &TestFacts::constraint);
    if (facts == test_facts.end()) return;
    Term term{constraint.iColumn, static_cast<Test>(facts - test_facts.begin())};
    if (!can_take(term, sqlite3_vtab_collation(&info_, position))) return;
    if (is_unsafe_in_outer_join(term.test) && may_use_outer_join_in_temp()) return;

    // Take a whole IN list at once, except for rowids, which are faster to look up one by one.
    if (term.column != rowid_column && sqlite3_vtab_in(&info_, position, 1) != 0)
      term.test = Test::in;
    sqlite3_value* literal = nullptr;
    sqlite3_vtab_rhs_value(&info_, position, &literal);
    term.literal_text = literal != nullptr && sqlite3_value_type(literal) == SQLITE_TEXT;
    plan_.terms.push_back(term);

    auto& usage = info_.aConstraintUsage[position];
    usage.argvIndex = static_cast<int>(plan_.terms.size());
    usage.omit = literal != nullptr && is_exact(term, value_of(literal)) ? 1 : 0;
  }

  [[nodiscard]] bool may_use_outer_join_in_temp() {
    if (!outer_join_in_temp_) {
      outer_join_in_temp_ = temp_schema_may_have(table_.connection().db(), Construct::outer_join);
    }
    return *outer_join_in_temp_;
  }

  /// Whether the filter will give just the rows that SQLite would keep. A test that is unsafe in an
  /// outer join may yet be left out when the scan starts. Besides, told to omit a LIKE or GLOB of
  /// an ON clause, SQLite 3.40 tests it after the join, and drops the rows that had no partner.
  [[nodiscard]] bool is_exact(const Term& term, const Value& literal) const {
    if (term.column == rowid_column || is_unsafe_in_outer_join(term.test)) return false;
    const Type type = table_.columns()[term.column].type;
    return literal.type() == type && (type == Type::int64 || type == Type::text);
  }

  [[nodiscard]] bool can_take(const Term& term, std::string_view collation) const {
    if (term.column == rowid_column) {
      return term.test != Test::not_equal && term.test <= Test::is;
    }
    const Type type = table_.columns()[term.column].type;
    if (is_pattern(term.test)) {
      return type == Type::text && is_built_in(table_.connection().db(), facts_of(term.test).name);
    }
    if (term.test == Test::is_null) return type != Type::float64;  // SQLite shows NaN as NULL.
    // SQLite reports no collation for !=. Identical bytes are equal under every collation, so
    // removing those rows is always safe.
    if (term.test == Test::is_not_null || term.test == Test::not_equal) return true;
    return formats::equal_ignoring_case(collation, collation_of(type));
  }

  [[nodiscard]] bool has_equality(int column) const {
    return std::ranges::any_of(plan_.terms, [&](const Term& term) {
      return term.column == column && is_equality(term.test);
    });
  }

  /// Whether the terms restrict the column to one value. A text column needs a text literal for
  /// that, because the number 5 may equal both '5' and '05'.
  [[nodiscard]] bool is_pinned(int column) const {
    return std::ranges::any_of(plan_.terms, [&](const Term& term) {
      return term.column == column && (term.test == Test::equal || term.test == Test::is) &&
             (term.literal_text || table_.columns()[column].type != Type::text);
    });
  }

  [[nodiscard]] bool gives_order(const KnownIndex& index) const {
    const std::span wanted(info_.aOrderBy, static_cast<std::size_t>(info_.nOrderBy));
    std::size_t matched = 0;
    for (const int column : index.columns) {
      if (column >= std::ssize(table_.columns())) return false;
      if (matched == wanted.size()) continue;
      if (wanted[matched].iColumn == column) {
        ++matched;
      } else if (!is_pinned(column)) {
        return false;
      }
    }
    if (matched < wanted.size() && wanted[matched].iColumn == rowid_column) ++matched;
    return matched == wanted.size() &&
           std::ranges::all_of(wanted, [&](const auto& by) { return by.desc == wanted[0].desc; });
  }

  /// Whether an equality on the first column of some index will find the rows quickly.
  [[nodiscard]] bool is_look_up() const {
    return std::ranges::any_of(table_.indexes(), [&](const KnownIndex& index) {
      return index.present && has_equality(index.columns[0]);
    });
  }

  /// Decides whether the scan supplies the requested order, and how.
  void choose_order() {
    if (info_.nOrderBy == 0) return;
    const auto purpose = static_cast<Purpose>(sqlite3_vtab_distinct(&info_));
    const bool by_rowid = info_.aOrderBy[0].iColumn == rowid_column;
    if (!by_rowid && has_equality(rowid_column)) return;
    plan_.distinct = (purpose == Purpose::distinct || purpose == Purpose::ordered_distinct) &&
                     !temp_schema_may_have(table_.connection().db(), Construct::random_call);
    if (by_rowid || (purpose == Purpose::order_by && choose_index())) {
      plan_.descending = info_.aOrderBy[0].desc != 0;
    } else if (!choose_sort(purpose)) {
      return;
    }
    info_.orderByConsumed = 1;
  }

  /// Reading in index order is much slower per row than a scan. It is therefore used only for ORDER
  /// BY, which a LIMIT may cut short, and not when a look-up in another index would leave few rows
  /// to sort.
  bool choose_index() {
    const auto found = std::ranges::find_if(table_.indexes(), [&](const KnownIndex& index) {
      return index.present && gives_order(index) &&
             (has_equality(index.columns[0]) || !is_look_up());
    });
    if (found != table_.indexes().end()) plan_.index = found - table_.indexes().begin();
    return plan_.index.has_value();
  }

  bool choose_sort(Purpose purpose) {
    // SQLite checks a plain DISTINCT with a table of its own whatever the order of the rows, so it
    // is enough to leave out duplicates.
    if (purpose == Purpose::distinct) return false;
    if (purpose == Purpose::order_by) {
      const std::span constraints(info_.aConstraint, static_cast<std::size_t>(info_.nConstraint));
      const bool limited = std::ranges::any_of(constraints, [](const auto& constraint) {
        return constraint.op == SQLITE_INDEX_CONSTRAINT_LIMIT;
      });
      if (!limited && has_wide_rows()) return false;
      // max() asks for the order of one column, and stops at its first value.
      plan_.probes = limited ? 2 : static_cast<int>(info_.nOrderBy == 1);
    }
    for (const auto& by : std::span(info_.aOrderBy, static_cast<std::size_t>(info_.nOrderBy))) {
      if (by.iColumn != rowid_column || by.desc != 0)
        plan_.order.push_back({by.iColumn, by.desc != 0});
      if (by.iColumn == rowid_column) break;
    }
    return true;
  }

  /// Whether text or blobs would be carried through the sort. Conditions that we are not told about
  /// may reject most rows, and it is then cheaper for SQLite to sort the few that are left.
  [[nodiscard]] bool has_wide_rows() const {
    const std::span wanted(info_.aOrderBy, static_cast<std::size_t>(info_.nOrderBy));
    for (int column = 0; column < std::ssize(table_.columns()); ++column) {
      if (plan_.uses_column(column) && holds_bytes(table_.columns()[column].type) &&
          std::ranges::count(plan_.terms, column, &Term::column) == 0 &&
          std::ranges::none_of(wanted, [&](const auto& by) { return by.iColumn == column; })) {
        return true;
      }
    }
    return false;
  }

  void estimate() {
    // Assume at least this many rows, because a prepared statement may be reused as the table
    // grows.
    constexpr double fewest_rows = 1000;
    constexpr double looked_up_rows = 10;
    constexpr double cost_of_filtering = 0.05;  // Returning a row to SQLite costs 1.
    constexpr double cost_of_starting = 50;
    double scanned = std::max(static_cast<double>(table_.estimated_rows()), fewest_rows);
    double rows = scanned;
    for (const Term& term : plan_.terms) {
      rows *= facts_of(term.test).passing;
      if (term.column == rowid_column) scanned *= facts_of(term.test).passing;
    }
    if (has_equality(rowid_column)) {
      scanned = rows = 1;
      info_.idxFlags |= SQLITE_INDEX_SCAN_UNIQUE;
    } else if (is_look_up()) {
      scanned = rows = std::min(rows, looked_up_rows);
    }
    info_.estimatedRows = static_cast<sqlite3_int64>(rows) + 1;
    info_.estimatedCost = cost_of_starting + (scanned * cost_of_filtering) + rows;
  }

  /// idxStr holds the used columns in hexadecimal, then the terms and then the order, as in
  /// "1c 2= 4like' 3desc", where a trailing quote marks a text literal. idxNum holds the rest.
  void encode() {
    std::string text = fmt::format("{:x}", info_.colUsed);
    for (const Term& term : plan_.terms) {
      text += fmt::format(" {}{}{}", term.column, facts_of(term.test).name,
                          term.literal_text ? "'" : "");
    }
    for (const OrderTerm& by : plan_.order) {
      text += fmt::format(" {}{}", by.column, by.descending ? "desc" : "asc");
    }
    info_.idxNum = (plan_.index ? index_unit * static_cast<int>(*plan_.index + 1) : 0) +
                   (probes_unit * plan_.probes) + (plan_.distinct ? distinct_bit : 0) +
                   (plan_.descending ? descending_bit : 0);
    info_.idxStr = allocated(sqlite3_mprintf("%s", text.c_str()));
    info_.needToFreeIdxStr = 1;
  }

  const VirtualTable& table_;
  sqlite3_index_info& info_;
  Plan plan_;
  std::optional<bool> outer_join_in_temp_;  // Empty until a term makes it matter.
};

}  // namespace

Plan Plan::decode(int number, std::string_view text) {
  Plan plan;
  if (number >= index_unit) plan.index = (number / index_unit) - 1;
  plan.probes = (number % index_unit) / probes_unit;
  plan.distinct = (number & distinct_bit) != 0;
  plan.descending = (number & descending_bit) != 0;
  const char* at = std::from_chars(text.begin(), text.end(), plan.used_columns, 16).ptr;
  while (at != text.end()) {
    int column = 0;
    const char* const start = std::from_chars(at + 1, text.end(), column).ptr;
    at = std::find(start, text.end(), ' ');
    const bool literal_text = at[-1] == '\'';
    const std::string_view name(start, literal_text ? at - 1 : at);
    if (const auto* facts = std::ranges::find(test_facts, name, &TestFacts::name);
        facts != test_facts.end()) {
      plan.terms.push_back({column, static_cast<Test>(facts - test_facts.begin()), literal_text});
    } else {
      plan.order.push_back({column, name == "desc"});
    }
  }
  return plan;
}

bool Plan::uses_column(std::size_t column) const {
  return ((used_columns >> std::min<std::size_t>(column, 63)) & 1) != 0;
}

void choose_plan(const VirtualTable& table, sqlite3_index_info& info) {
  Planner(table, info).run();
}

}  // namespace espalier::sqlite
