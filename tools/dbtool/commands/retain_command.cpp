// `retain`, which stores, applies and removes retention rules.

#include "formats/query/revised_rule.h"
#include "formats/query/times.h"
#include "formats/schema_json.h"
#include "formats/values/text.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"

namespace espalier::dbtool {
namespace {

using Age = std::optional<std::chrono::seconds>;

std::expected<Age, Failure> age_argument(const Arguments& arguments) {
  if (!arguments.has("AGE")) return std::nullopt;
  const std::string text = arguments.text("AGE");
  const std::optional<std::chrono::microseconds> span = formats::parse_span(text);
  if (span && text.ends_with('m')) {
    return wrong_usage(fmt::format(
        "the age {0} could mean minutes or months; write {0}in, or give months as days, as in 90d",
        text));
  }
  if (!span || span->count() <= 0) {
    return wrong_usage(fmt::format(
        "{} is not an age, which is a positive number and one of s, min, h, d and w, as in 30d",
        formats::excerpt(text)));
  }
  return std::chrono::ceil<std::chrono::seconds>(*span);
}

Outcome remove_rule(const Arguments& arguments) {
  bool had_rule = false;
  TRY(in_transaction(arguments, OpenMode::read_write, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    had_rule = TRY(table.retention(txn)).has_value();
    return table.set_retention(txn, std::nullopt);
  }));
  say(had_rule ? "Removed the retention rule" : "The table has no retention rule");
  return {};
}

Outcome count_expired_rows(const Arguments& arguments, Age age) {
  return in_transaction(arguments, OpenMode::read_only, [&](Transaction& txn) -> Status {
    const Table table = TRY(txn.open_table(arguments.text("TABLE")));
    const RetentionRule rule =
        TRY(formats::revised_rule(txn, table, age, arguments.text("--time")));
    say(fmt::format("{} would be erased; nothing was changed",
                    counted(TRY(table.count_expired(txn, rule)), "row")));
    return {};
  });
}

void describe_rule(const RetentionRule& rule) {
  std::string columns = formats::excerpt(rule.time_column);
  if (!rule.time_of_day_column.empty()) {
    columns += " and " + formats::excerpt(rule.time_of_day_column);
  }
  say(fmt::format(
      "Rows are kept for {}, by {}{}{}", formats::age_text(rule.age), columns,
      rule.zoneless ? ", and for 12 hours more because those times may have no zone" : "",
      rule.has_dates ? ", and for a day more because some are dates" : ""));
}

Outcome store_and_apply_rule(const Arguments& arguments, Age age) {
  const std::string name = arguments.text("TABLE");
  Database database = TRY(open_database(arguments, OpenMode::read_write));
  Transaction txn = database.begin();
  const Table table = TRY(txn.open_table(name));
  TRY(table.set_retention(txn,
                          TRY(formats::revised_rule(txn, table, age, arguments.text("--time")))));
  const RetentionRule stored = *TRY(table.retention(txn));
  TRY(std::move(txn).commit());
  describe_rule(stored);
  const RetentionReport report = TRY(database.apply_retention(name));
  TRY(database.wait_for_reclaim());
  TRY(database.close());
  say(counted(report.rows_erased, "row") + " erased");
  return {};
}

Outcome retain(const Arguments& arguments) {
  if (arguments.has("--off")) {
    if (arguments.has("AGE") || arguments.has("--time") || arguments.has("--dry-run")) {
      return wrong_usage("--off takes no AGE, --time or --dry-run");
    }
    return remove_rule(arguments);
  }
  const Age age = TRY(age_argument(arguments));
  return arguments.has("--dry-run") ? count_expired_rows(arguments, age)
                                    : store_and_apply_rule(arguments, age);
}

}  // namespace

Command retain_command() {
  return {.name = "retain",
          .summary = "Erases a table's rows once they are old, now and from now on",
          .example = "retain site.esp hits 30d",
          .parameters = {database_parameter,
                         table_parameter,
                         {"AGE", "A number and s, min, h, d or w (default: as the stored rule)"},
                         {"--time", "The column of times (default: the first timestamp)", "COL"},
                         {"--dry-run", "Only count the rows that would be erased"},
                         {"--off", "Remove the rule"},
                         cache_parameter},
          .run = retain};
}

}  // namespace espalier::dbtool
