#include "formats/importer/import_history.h"

#include <espalier/key.h>
#include <espalier/time_doubts.h>

#include <algorithm>

#include "base/result.h"
#include "formats/importer/rejects.h"

namespace espalier::formats {
namespace {

// Both the keys and the values of the tree are encoded as Keys. A reader ignores any further values
// at the end of an entry, and takes missing ones for NULL, so entries can grow between releases.
//
//   table, "last"                               -> the id of the last row imported
//   table, "piece"                              -> the id of a row; see open_piece()
//   table, "untyped", column                    -> nothing
//   table, "zoneless" or "dates", column        -> nothing; add_time_doubts() writes it in format 1
//   table, "mark", first line, head, end, hash  -> lines, resume offset, resume lines,
//                                                  first and last of the tail's rows and rejects,
//                                                  format, hash of the options, continuations,
//                                                  waypoints, whether it keeps a given year,
//                                                  and a name and a time for each previous time
//   "", "followed", table, hash of a path       -> when its newest rotation that is left out was
//                                                  written

Value number(std::uint64_t bits) { return static_cast<std::int64_t>(bits); }
std::uint64_t number_at(const Row& row, std::size_t at) {
  return static_cast<std::uint64_t>(row[at].number());
}

Key marks_key(const std::string& table, Fingerprint fingerprint) {
  return {table, "mark", number(fingerprint.first_line), number(fingerprint.head)};
}

Key key_of(const std::string& table, const Mark& mark) {
  return marks_key(table, mark.fingerprint)
      .push_back(number(mark.end))
      .push_back(number(mark.hash));
}

std::optional<RowRange> range_at(const Row& row, std::size_t at) {
  if (number_at(row, at) == 0) return std::nullopt;
  return RowRange{number_at(row, at), number_at(row, at + 1)};
}

constexpr std::size_t first_previous_time = 12;

PreviousTimes previous_times_in(const Row& value) {
  PreviousTimes times;
  for (std::size_t at = first_previous_time; !value[at].is_null(); at += 2) {
    times.emplace(value[at].bytes(), value[at + 1].number());
  }
  return times;
}

Result<bool> has_rows(Transaction& txn, std::string_view name) {
  Result<Table> table = txn.open_table(name);
  if (!table && table.error().code() == ErrorCode::not_found) return false;
  Scan scan = TRY(TRY(std::move(table)).scan(txn, {.ids_only = true}));
  return TRY(scan.next()).has_value();
}

/// What is known against a column's times stays while the table has rows. In a file of format 1 it
/// may speak of rows that a merge or an Arrow append brought.
Status forget_imports(Transaction& txn, std::string_view table) {
  const Result<Tree> tree = txn.open_tree(history_tree_name);
  if (!tree)
    return tree.error().code() == ErrorCode::not_found ? Status{} : std::unexpected(tree.error());
  Cursor cursor = TRY(tree->cursor(txn, KeyRange::prefix(Key{table})));
  while (TRY(cursor.next())) {
    const Row key = TRY(Key::decode(cursor.key()));
    const bool is_doubt = key[1].bytes() == "zoneless" || key[1].bytes() == "dates";
    if (is_doubt && TRY(has_rows(txn, table))) continue;
    std::ignore = TRY(tree->erase(txn, std::string(cursor.key())));
  }
  return {};
}

Result<Tree> open_or_create_history(Transaction& txn) {
  Result<Tree> tree = txn.open_tree(history_tree_name);
  if (tree || tree.error().code() != ErrorCode::not_found) return tree;
  return txn.create_tree(history_tree_name);
}

/// A column of dates has no zone. Only W3C logs promise that theirs is UTC.
bool may_have_local_dates(const Mark& mark) { return mark.format != "w3c"; }

/// Tells the table's retention rule, if that goes by a column of dates. The change commits together
/// with the rows that call for it, so none of them can expire early.
Status allow_for_local_dates(Transaction& txn, const std::string& name) {
  const Result<Table> table = txn.open_table(name);
  if (!table) {
    return table.error().code() == ErrorCode::not_found ? Status() : std::unexpected(table.error());
  }
  std::optional<RetentionRule> rule = TRY(table->retention(txn));
  if (!rule || rule->zoneless) return {};
  const Schema schema = TRY(table->schema(txn));
  rule->zoneless = schema.columns[*schema.find_column(rule->time_column)].type == Type::date;
  return rule->zoneless ? table->set_retention(txn, rule) : Status();
}

}  // namespace

Result<ImportHistory> ImportHistory::open(Transaction& txn, const std::string& table) {
  ImportHistory history(TRY(open_or_create_history(txn)), table);
  if (TRY(history.is_stale(txn))) TRY(forget_imports(txn, table));
  return history;
}

Result<std::optional<ImportHistory>> ImportHistory::find(Transaction& txn,
                                                         const std::string& table) {
  Result<Tree> tree = txn.open_tree(history_tree_name);
  if (!tree && tree.error().code() == ErrorCode::not_found) return std::nullopt;
  ImportHistory history(TRY(std::move(tree)), table);
  if (TRY(history.is_stale(txn))) return std::nullopt;
  return history;
}

Status ImportHistory::forget_dropped_rejects(Transaction& txn) const {
  const Result<Table> rejects = txn.open_table(rejects_table_name(table_));
  if (rejects || rejects.error().code() != ErrorCode::not_found) return {};
  for (Mark mark : TRY(all_marks(txn))) {
    if (!std::exchange(mark.tail_rejects, std::nullopt)) continue;
    ++mark.continuations;  // A follower that holds this mark must get it again.
    TRY(put(txn, mark));
  }
  return {};
}

Result<bool> ImportHistory::is_stale(Transaction& txn) const {
  const Result<Table> table = txn.open_table(table_);
  if (!table)
    return table.error().code() == ErrorCode::not_found ? Result<bool>(true)
                                                        : std::unexpected(table.error());
  const std::optional<RowId> last = TRY(last_row(txn));
  if (!last) return false;
  const RowRange retained = TRY(table->ids_under_retention(txn));
  if (retained.first <= *last && *last <= retained.last) return false;
  Scan scan = TRY(table->scan(txn, {.rows = {1, *last}, .ids_only = true}));
  return !TRY(scan.next()).has_value();
}

Result<bool> ImportHistory::knows_first_line(Transaction& txn, std::uint64_t first_line) const {
  return TRY(tree_.cursor(txn, KeyRange::prefix(Key{table_, "mark", number(first_line)}))).next();
}

Result<std::vector<Mark>> ImportHistory::marks(Transaction& txn, Fingerprint fingerprint) const {
  return marks_under(txn, marks_key(table_, fingerprint));
}

Result<std::vector<Mark>> ImportHistory::marks_with_first_line(Transaction& txn,
                                                               std::uint64_t first_line) const {
  return marks_under(txn, {table_, "mark", number(first_line)});
}

Result<std::vector<Mark>> ImportHistory::all_marks(Transaction& txn) const {
  return marks_under(txn, {table_, "mark"});
}

Result<std::vector<Mark>> ImportHistory::marks_under(Transaction& txn, const Key& prefix) const {
  std::vector<Mark> found;
  Cursor cursor = TRY(tree_.cursor(txn, KeyRange::prefix(prefix)));
  while (TRY(cursor.next())) {
    const Row key = TRY(Key::decode(cursor.key()));
    const Row value = TRY(Key::decode(cursor.value()));
    found.push_back({.fingerprint = {number_at(key, 2), number_at(key, 3)},
                     .end = number_at(key, 4),
                     .hash = number_at(key, 5),
                     .lines = number_at(value, 0),
                     .resume = {number_at(value, 1), number_at(value, 2)},
                     .tail_rows = range_at(value, 3),
                     .tail_rejects = range_at(value, 5),
                     .format = std::string(value[7].bytes()),
                     .options = number_at(value, 8),
                     .continuations = number_at(value, 9),
                     .keeps_given_year = number_at(value, 11) != 0,
                     .previous_times = previous_times_in(value)});
    if (!value[10].is_null()) found.back().waypoints = value[10].bytes();
  }
  return found;
}

Result<bool> ImportHistory::has(Transaction& txn, const Mark& mark) const {
  return TRY(tree_.get(txn, key_of(table_, mark))).has_value();
}

Result<bool> ImportHistory::is_current(Transaction& txn, const Mark& mark) const {
  const std::optional<std::string> value = TRY(tree_.get(txn, key_of(table_, mark)));
  return value && number_at(TRY(Key::decode(*value)), 9) == mark.continuations;
}

Status ImportHistory::put(Transaction& txn, const Mark& mark) const {
  Key value{number(mark.lines), number(mark.resume.offset), number(mark.resume.lines)};
  for (const std::optional<RowRange>& tail : {mark.tail_rows, mark.tail_rejects}) {
    const RowRange range = tail.value_or(RowRange{0, 0});
    value.push_back(number(range.first)).push_back(number(range.last));
  }
  value.push_back(mark.format).push_back(number(mark.options));
  const bool has_more = mark.waypoints || !mark.previous_times.empty();
  if (mark.continuations > 0 || has_more) value.push_back(number(mark.continuations));
  if (has_more) {
    value.push_back(mark.waypoints ? Value::from_bytes(Type::blob, *mark.waypoints) : Value());
    const bool keeps_year = mark.waypoints && mark.keeps_given_year;
    if (keeps_year || !mark.previous_times.empty()) value.push_back(number(keeps_year ? 1 : 0));
  }
  for (const auto& [field, time] : mark.previous_times) {
    if (time) value.push_back(field).push_back(*time);
  }
  TRY(tree_.put(txn, key_of(table_, mark), value));
  return may_have_local_dates(mark) ? allow_for_local_dates(txn, table_) : Status();
}

Status ImportHistory::erase(Transaction& txn, const Mark& mark) const {
  std::ignore = TRY(tree_.erase(txn, key_of(table_, mark)));
  return {};
}

Status ImportHistory::set_last_row(Transaction& txn, RowId id) const {
  return tree_.put(txn, Key{table_, "last"}, Key{number(id)});
}

Result<std::optional<RowId>> ImportHistory::last_row(Transaction& txn) const {
  const std::optional<std::string> last = TRY(tree_.get(txn, Key{table_, "last"}));
  if (!last) return std::nullopt;
  return number_at(TRY(Key::decode(*last)), 0);
}

Result<std::optional<RowId>> ImportHistory::open_piece(Transaction& txn) const {
  const std::optional<std::string> piece = TRY(tree_.get(txn, Key{table_, "piece"}));
  if (!piece) return std::nullopt;
  return number_at(TRY(Key::decode(*piece)), 0);
}

Status ImportHistory::set_open_piece(Transaction& txn, RowId id) const {
  return tree_.put(txn, Key{table_, "piece"}, Key{number(id)});
}

Result<bool> ImportHistory::is_untyped(Transaction& txn, std::string_view column) const {
  return TRY(tree_.get(txn, Key{table_, "untyped", column})).has_value();
}

Status ImportHistory::set_untyped(Transaction& txn, std::string_view column, bool untyped) const {
  const Key key{table_, "untyped", column};
  if (untyped) return tree_.put(txn, key, "");
  std::ignore = TRY(tree_.erase(txn, key));
  return {};
}

Result<bool> has_zoneless_times(Transaction& txn, const std::string& table,
                                std::string_view column) {
  if (!TRY(ImportHistory::find(txn, table))) return false;
  return TRY(recorded_time_doubts(txn, table, column)).zoneless;
}

Result<std::int64_t> start_of_following(Transaction& txn, const std::string& table,
                                        const std::string& path, std::int64_t newest) {
  // No table has an empty name, so this outlasts the history of one that does not exist yet.
  const Key key{"", "followed", table, number(hash_of(path))};
  const Tree tree = TRY(open_or_create_history(txn));
  if (const std::optional<std::string> stored = TRY(tree.get(txn, key))) {
    return TRY(Key::decode(*stored))[0].number();
  }
  TRY(tree.put(txn, key, Key{newest}));
  return newest;
}

Status drop_with_imports(Transaction& txn, std::string_view name) {
  TRY(txn.drop(name));
  return forget_imports(txn, name);
}

}  // namespace espalier::formats
