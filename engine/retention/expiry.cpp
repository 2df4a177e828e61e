#include "engine/retention/expiry.h"

#include <algorithm>

#include "btree/page/row_page.h"
#include "engine/query/scans.h"

namespace espalier::engine {
namespace {

/// A survey looks at the rows that expire within this time. A filter passes over all others, which
/// for most pages takes only a look at their bounds.
constexpr std::chrono::hours survey_horizon{1};

}  // namespace

Expiry::Expiry(std::shared_ptr<TransactionImpl> txn, RelationPtr table,
               const RetentionDefinition& rule, Timestamp now)
    : txn_(std::move(txn)), table_(std::move(table)), cutoff_(now - rule.age) {
  if (rule.doubts.zoneless) cutoff_ -= RetentionRule::zoneless_grace;
  if (rule.doubts.has_dates) cutoff_ -= RetentionRule::dates_grace;
  const Column& column = table_->definition.columns[rule.column].column;
  const Timestamp horizon = cutoff_ + survey_horizon;
  const Value bound = column.type == Type::date
                          ? Value(Date(std::chrono::floor<std::chrono::days>(horizon)))
                          : Value(horizon);
  scan_.columns = {column.name};
  scan_.filters = {Filter::where(column.name, Operator::less_equal, bound)};
  scan_.execution = {.threads = 1, .use_indexes = false, .keep_pages = false};
  if (rule.time_of_day) {
    scan_.columns.push_back(table_->definition.columns[*rule.time_of_day].column.name);
    scan_.filters.push_back(Filter::is_not_null(scan_.columns.back()));
  }
}

Timestamp Expiry::time_of(const Batch& batch, std::size_t row) const {
  using std::chrono::microseconds;
  const std::int64_t number = batch.columns[0].numbers[row];
  if (batch.columns[0].type == Type::timestamp) return Timestamp(microseconds(number));
  // A date that is too early to be a timestamp is still long before any cutoff.
  constexpr std::int64_t earliest_day = -100'000'000;
  const Timestamp midnight = Date(std::chrono::days(std::max(number, earliest_day)));
  if (scan_.columns.size() == 1) return midnight + std::chrono::days(1);
  return midnight + microseconds(batch.columns[1].numbers[row]);
}

Result<Expiry::Survey> Expiry::survey(RowRange rows, std::uint64_t enough) const {
  ScanOptions options = scan_;
  options.rows = rows;
  const std::unique_ptr<RowSource> scan = TRY(scan_rows(txn_, table_, options));
  Survey found{.last = rows.last, .earliest = cutoff_ + survey_horizon};
  while (const std::optional<Batch> batch = TRY(scan->next())) {
    found.quiet = false;
    for (std::size_t row = 0; row < batch->size(); ++row) {
      if (const Timestamp time = time_of(*batch, row); time < cutoff_) {
        btree::append_range(found.expired, {batch->ids[row], batch->ids[row]});
        ++found.expired_rows;
      } else {
        found.earliest = std::min(found.earliest, time);
      }
    }
    if (found.expired_rows < enough) continue;
    found.last = batch->ids.back();
    break;
  }
  return found;
}

Result<std::uint64_t> count_expired(const std::shared_ptr<TransactionImpl>& txn,
                                    const RelationPtr& table, const RetentionDefinition& rule) {
  constexpr std::uint64_t rows_at_once = 1 << 16;
  const Expiry expiry(txn, table, rule, txn->engine().now());
  std::uint64_t count = 0;
  for (RowRange rest;;) {
    const Expiry::Survey found = TRY(expiry.survey(rest, rows_at_once));
    count += found.expired_rows;
    if (found.last == rest.last) return count;
    rest.first = found.last + 1;
  }
}

}  // namespace espalier::engine
