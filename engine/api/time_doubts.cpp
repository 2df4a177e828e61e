#include "engine/api/time_doubts.h"

#include <espalier/key.h>

#include "base/at_exit.h"
#include "base/out_of_memory.h"
#include "engine/api/handles.h"
#include "engine/retention/rules.h"
#include "engine/table/schema_changes.h"

namespace espalier {
namespace engine {
namespace {

constexpr std::string_view import_history_name = "espalier_imports";
constexpr std::string_view zoneless_fact = "zoneless";
constexpr std::string_view dates_fact = "dates";

bool holds_moments(Type type) { return type == Type::date || type == Type::timestamp; }

Result<std::optional<Tree>> open_import_history(Transaction& txn) {
  Result<Tree> tree = txn.open_tree(import_history_name);
  if (tree) return *std::move(tree);
  // The second means that a table has this name.
  const ErrorCode code = tree.error().code();
  if (code == ErrorCode::not_found || code == ErrorCode::invalid_argument) return std::nullopt;
  return std::unexpected(tree.error());
}

/// Returns the doubts that the history has about any column of the table. Release 1.0.0 renames a
/// column without moving its keys, so their names do not prove which column is meant.
Result<TimeDoubts> doubts_of_any_column(Transaction& txn, const Tree& history,
                                        std::string_view table) {
  const auto has = [&](std::string_view fact) -> Result<bool> {
    return TRY(history.cursor(txn, KeyRange::prefix(Key{table, fact}))).next();
  };
  const bool zoneless = TRY(has(zoneless_fact));
  return TimeDoubts{zoneless, TRY(has(dates_fact))};
}

/// Adds to a column's doubts what the formats of the table's sources imply. Dates have no zone, and
/// only W3C logs promise UTC. The first release recorded neither the format, nor whether times had
/// a zone, nor that it had widened dates to timestamps.
Result<TimeDoubts> with_doubts_of_sources(Transaction& txn, const Tree& history,
                                          std::string_view table, Type type, TimeDoubts doubts) {
  constexpr std::size_t format_position = 7;
  const bool of_dates = type == Type::date || doubts.has_dates;
  Cursor marks = TRY(history.cursor(txn, KeyRange::prefix(Key{table, "mark"})));
  while (TRY(marks.next())) {
    const Row mark = Key::decode(marks.value()).value_or(Row());
    const std::string_view format = mark[format_position].bytes();
    if (format.empty()) return doubts | TimeDoubts{true, type == Type::timestamp};
    if (of_dates && format != "w3c") doubts.zoneless = true;
  }
  return doubts;
}

/// The import history is the only place that format 1 has for doubts.
Status add_to_history(Transaction& txn, std::string_view table, std::string_view column,
                      TimeDoubts doubts) {
  std::optional<Tree> history = TRY(open_import_history(txn));
  if (!history) history = TRY(txn.create_tree(import_history_name));
  const auto add = [&](std::string_view fact) -> Status {
    const Key key{table, fact, column};
    return TRY(history->get(txn, key)) ? Status() : history->put(txn, key, "");
  };
  if (doubts.zoneless) TRY(add(zoneless_fact));
  if (doubts.has_dates) TRY(add(dates_fact));
  return {};
}

struct DefinedColumn {
  Type type;
  TimeDoubts doubts;
  TimeDoubts lasting;  ///< Those that would stay if the table's rule were removed.
};

Result<DefinedColumn> defined_column(const Definition& table, std::string_view name) {
  const std::size_t position = TRY(table.find_column(name));
  const auto own = table.time_doubts.find(position);
  return DefinedColumn{table.columns[position].column.type, table.doubts_about(position),
                       own == table.time_doubts.end() ? TimeDoubts() : own->second};
}

Result<DefinedColumn> read_defined_column(Transaction& txn, std::string_view table,
                                          std::string_view name) {
  return read_from(txn, table, RelationKind::table, [&](TransactionImpl&, const RelationPtr& rows) {
    return defined_column(rows->definition, name);
  });
}

/// Makes several calls on the transaction take effect together or not at all.
template <class Calls>
Status all_or_nothing(Transaction& txn, const Calls& calls) {
  const Savepoint start = TRY(txn.savepoint());
  bool succeeded = false;
  // The transaction's interrupt check may throw.
  const AtExit undo_unless_succeeded([&] {
    // This fails only if the transaction has ended or the database has stopped, and so is undone.
    if (!succeeded) std::ignore = txn.rollback_to(start);
  });
  TRY(or_out_of_memory(calls));
  succeeded = true;
  return {};
}

/// The history knows columns by name.
Status rename_in_history(Transaction& txn, const Tree& history, std::string_view table,
                         std::string_view from, std::string_view to) {
  for (const std::string_view fact : {zoneless_fact, dates_fact}) {
    const Key old{table, fact, from};
    if (TRY(history.erase(txn, old))) TRY(history.put(txn, Key{table, fact, to}, ""));
  }
  return {};
}

}  // namespace

Result<TimeDoubts> find_time_doubts(Transaction& txn, std::string_view table,
                                    std::string_view column) {
  auto [type, doubts, lasting] = TRY(read_defined_column(txn, table, column));
  if (!holds_moments(type)) return TimeDoubts();
  const std::optional<Tree> history = TRY(open_import_history(txn));
  if (!history) return doubts;
  doubts = doubts | TRY(doubts_of_any_column(txn, *history, table));
  return with_doubts_of_sources(txn, *history, table, type, doubts);
}

bool records_time_doubt(std::string_view tree, std::string_view key) {
  if (tree != import_history_name) return false;
  const Row parts = Key::decode(key).value_or(Row());
  return parts[1].bytes() == zoneless_fact || parts[1].bytes() == dates_fact;
}

Status set_retention_with_doubts(Transaction& txn, std::string_view table,
                                 const std::optional<RetentionRule>& rule) {
  return all_or_nothing(txn, [&]() -> Status {
    // This comes first since it claims the table, so that no import can add a doubt meanwhile.
    TRY(run_change(txn, set_retention, table, rule));
    if (!rule) return {};
    const TimeDoubts doubts = TRY(find_time_doubts(txn, table, rule->time_column));
    return run_change(txn, set_retention, table, std::optional(with_doubts(*rule, doubts)));
  });
}

Status alter_column_with_doubts(Transaction& txn, std::string_view table, std::string_view name,
                                const Column& changed) {
  const auto alter = [&](TransactionImpl& impl) -> Result<Type> {
    const RelationPtr old = TRY(impl.claim(table, RelationKind::table));
    const Type before = TRY(defined_column(old->definition, name)).type;
    TRY(alter_column(impl, table, name, changed));
    return before;
  };
  return all_or_nothing(txn, [&]() -> Status {
    const bool widened = TRY(run_change(txn, alter)) == Type::date && changed.type != Type::date;
    if (!holds_moments(changed.type) || (!widened && name == changed.name)) return {};
    if (const std::optional<Tree> history = TRY(open_import_history(txn))) {
      TRY(rename_in_history(txn, *history, table, name, changed.name));
    }
    return add_time_doubts(txn, table, changed.name, {.has_dates = widened});
  });
}

}  // namespace engine

Status add_time_doubts(Transaction& txn, std::string_view table, std::string_view column,
                       TimeDoubts doubts) {
  const TimeDoubts known = TRY(engine::read_defined_column(txn, table, column)).lasting;
  if ((known | doubts) == known) return {};
  engine::TransactionImpl& impl = *engine::Handles::impl(txn);
  const bool is_format_1 =
      TRY(impl.read([&]() -> Result<bool> { return impl.tree_store().format() < 2; }));
  if (!is_format_1)
    return engine::run_change(txn, engine::store_time_doubts, table, column, doubts);
  return engine::all_or_nothing(txn,
                                [&] { return engine::add_to_history(txn, table, column, doubts); });
}

Result<TimeDoubts> recorded_time_doubts(Transaction& txn, std::string_view table,
                                        std::string_view column) {
  TimeDoubts doubts = TRY(engine::read_defined_column(txn, table, column)).lasting;
  const std::optional<Tree> history = TRY(engine::open_import_history(txn));
  if (!history) return doubts;
  if (TRY(history->get(txn, Key{table, engine::zoneless_fact, column}))) doubts.zoneless = true;
  if (TRY(history->get(txn, Key{table, engine::dates_fact, column}))) doubts.has_dates = true;
  return doubts;
}

Status carry_time_doubts(Transaction& source, Transaction& target, std::string_view table) {
  return engine::all_or_nothing(target, [&]() -> Status {
    const Schema schema = TRY(TRY(source.open_table(table)).schema(source));
    for (const Column& column : schema.columns) {
      const TimeDoubts doubts = TRY(engine::find_time_doubts(source, table, column.name));
      TRY(add_time_doubts(target, table, column.name, doubts));
    }
    return {};
  });
}

}  // namespace espalier
