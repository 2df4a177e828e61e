#include "formats/query/revised_rule.h"

#include "base/result.h"
#include "formats/query/times.h"
#include "formats/values/text.h"

namespace espalier::formats {

Result<RetentionRule> revised_rule(Transaction& txn, const Table& table,
                                   std::optional<std::chrono::seconds> age,
                                   std::string_view time_column) {
  const std::optional<RetentionRule> old = TRY(table.retention(txn));
  if (!old && !age) {
    return fail(ErrorCode::not_found, "table {} has no retention rule; give an AGE, such as 30d",
                excerpt(table.name()));
  }
  RetentionRule rule = old.value_or(RetentionRule());
  const NamedColumns columns(table.name(), TRY(table.schema(txn)).columns);
  if (!old || !time_column.empty()) {
    const TimeColumns time = TRY(find_time_columns(columns, time_column));
    rule = {.age = rule.age, .time_column = time.column, .time_of_day_column = time.time_of_day};
  }
  rule.age = age.value_or(rule.age);
  rule.suspended = false;
  return rule;
}

}  // namespace espalier::formats
