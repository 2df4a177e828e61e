#include "tools/crashtest/retention_round.h"

#include <algorithm>

#include "base/result.h"
#include "engine/api/handles.h"

namespace espalier::crashtest {
namespace {

/// Without their "Z", timestamps as text sort by time.
bool is_earlier(std::string_view time, std::string_view other) {
  return time.substr(0, time.size() - 1) < other.substr(0, other.size() - 1);
}

std::string cutoff_as_text(const RetentionRule& rule, Timestamp now) {
  now -= rule.age;
  if (rule.zoneless) now -= RetentionRule::zoneless_grace;
  if (rule.has_dates) now -= RetentionRule::dates_grace;
  return to_text(Value(now));
}

}  // namespace

void RetentionRound::include(const std::string& table, Timestamp now) {
  // If an open transaction has changed the rule, it has also locked the table.
  const std::optional<RetentionRule> rule = rule_in(model_.find(table).value_or(""));
  if (!rule || rule->suspended) return;
  const std::string cutoff = cutoff_as_text(*rule, now);
  const std::size_t column = position_of_column(rule->time_column);
  Keys& due = due_[table];
  for (const auto& [key, row] : model_.committed(item_key(table, ""))) {
    const std::optional<std::string_view> time = cell_in(row, column);
    if (time && is_earlier(*time, cutoff) && model_.find(key) == row) due.insert(key);
  }
}

Status RetentionRound::take_step() {
  const Result<bool> stepped = engine::Handles::engine(database_).retention_step();
  TRY(settle());
  return stepped ? Status() : std::unexpected(stepped.error());
}

Status RetentionRound::apply_all(bool alone) {
  for (const std::string& table : std::views::keys(due_)) {
    if (TRY(read_ids(table))) TRY(apply(table, alone));  // It would wait for an alteration.
  }
  return {};
}

Status RetentionRound::apply(const std::string& table, bool alone) {
  constexpr int most_steps = 64;
  const Keys& left = due_.at(table);
  const std::size_t due = left.size();
  int steps = 0;
  // Each step is a commit.
  const auto after_step = [&](std::uint64_t /*done*/, std::uint64_t /*total*/) -> Status {
    TRY(settle());
    if (++steps < most_steps) return {};
    return fail(ErrorCode::corrupt, "retention on '{}' does not end", table);
  };
  const Result<RetentionReport> report = database_.apply_retention(table, after_step);
  if (!model_.is_in_doubt()) TRY(settle());
  if (!report) return std::unexpected(report.error());
  model_.acknowledge(model_.commits());
  const bool is_complete = report->rows_locked == 0;
  if (report->rows_erased != due - left.size() || (is_complete ? !left.empty() : alone)) {
    return fail(ErrorCode::corrupt,
                "retention on '{}' reports {} rows erased and {} locked, but left {} of {}", table,
                report->rows_erased, report->rows_locked, left.size(), due);
  }
  if (is_complete && due > 0) ++tally_.complete_expiries;
  return {};
}

Result<std::optional<std::vector<RowId>>> RetentionRound::read_ids(const std::string& table) {
  Transaction txn = database_.begin({.isolation = Isolation::read_uncommitted, .lock_timeout = {}});
  Result<Scan> scan = [&]() -> Result<Scan> {
    return TRY(txn.open_table(table)).scan(txn, {.ids_only = true, .execution = {.threads = 1}});
  }();
  if (engine::failed_with(scan, ErrorCode::lock_timeout)) return std::nullopt;
  std::vector<RowId> ids;
  for (Scan rows = TRY(std::move(scan)); const std::optional<Batch> batch = TRY(rows.next());) {
    ids.insert(ids.end(), batch->ids.begin(), batch->ids.end());
  }
  return ids;
}

Status RetentionRound::settle() {
  Status status = engine::Handles::engine(database_).usable();
  for (auto& [table, due] : due_) {  // The background work commits in this order too.
    if (status) status = settle(table, due);
    if (status) continue;
    tally_.rows_in_doubt += due.size();
    for (const std::string& key : due) model_.note_possible_expiry(key);
  }
  return status;
}

Status RetentionRound::settle(const std::string& table, Keys& due) {
  const std::optional<std::vector<RowId>> ids = TRY(read_ids(table));
  if (!ids) return {};
  std::vector<std::string> gone;
  for (const std::string& key : std::views::keys(model_.items(table))) {
    if (!std::ranges::binary_search(*ids, row_id_in(key))) gone.push_back(key);
  }
  Edits edits;
  for (std::string& key : gone) {
    if (due.erase(key) == 0) {
      return fail(ErrorCode::corrupt, "retention erased '{}', which is not due or is in use", key);
    }
    model_.set(edits, std::move(key), std::nullopt);
  }
  tally_.rows_expired += edits.size();
  if (!edits.empty()) model_.commit(std::move(edits));
  return {};
}

}  // namespace espalier::crashtest
