#include "engine/api/time_doubts.h"

#include <espalier/key.h>

#include "base/out_of_memory.h"
#include "engine/api/handles.h"
#include "engine/retention/rules.h"
#include "engine/table/schema_changes.h"

namespace espalier::engine {
namespace {

constexpr std::string_view zoneless_fact = "zoneless";
constexpr std::string_view dates_fact = "dates";

bool holds_moments(Type type) { return type == Type::date || type == Type::timestamp; }

Result<std::optional<Tree>> open_import_history(Transaction& txn) {
  Result<Tree> tree = txn.open_tree("espalier_imports");
  if (tree) return *std::move(tree);
  // The second means that a table has this name.
  const ErrorCode code = tree.error().code();
  if (code == ErrorCode::not_found || code == ErrorCode::invalid_argument) return std::nullopt;
  return std::unexpected(tree.error());
}

/// Judges by the formats of the table's sources. Dates have no zone, and only W3C logs promise UTC.
/// The first release recorded neither the format nor whether times had a zone.
Result<bool> sources_may_be_local(Transaction& txn, const Tree& history, std::string_view table,
                                  bool of_dates) {
  constexpr std::size_t format_position = 7;
  Cursor marks = TRY(history.cursor(txn, KeyRange::prefix(Key{table, "mark"})));
  while (TRY(marks.next())) {
    const Row mark = Key::decode(marks.value()).value_or(Row());
    const std::string_view format = mark[format_position].bytes();
    if (format.empty() || (of_dates && format != "w3c")) return true;
  }
  return false;
}

struct DefinedColumn {
  Type type;
  TimeDoubts doubts;
};

Result<DefinedColumn> defined_column(const Definition& table, std::string_view name) {
  const std::size_t position = TRY(table.find_column(name));
  return DefinedColumn{table.columns[position].column.type, table.doubts_about(position)};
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
  Status done = or_out_of_memory(calls);
  // This fails only if the transaction has ended or the database has stopped, which undoes it too.
  if (!done) std::ignore = txn.rollback_to(start);
  return done;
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
  auto [type, doubts] = TRY(read_defined_column(txn, table, column));
  if (!holds_moments(type)) return TimeDoubts();
  const std::optional<Tree> history = TRY(open_import_history(txn));
  if (!history) return doubts;
  if (TRY(history->get(txn, Key{table, dates_fact, column}))) doubts.has_dates = true;
  if (doubts.zoneless || TRY(history->get(txn, Key{table, zoneless_fact, column}))) {
    doubts.zoneless = true;
  } else {
    const bool of_dates = type == Type::date || doubts.has_dates;
    doubts.zoneless = TRY(sources_may_be_local(txn, *history, table, of_dates));
  }
  return doubts;
}

Status add_time_doubts(Transaction& txn, std::string_view table, std::string_view column,
                       TimeDoubts doubts) {
  const TimeDoubts known = TRY(read_defined_column(txn, table, column)).doubts;
  if ((known | doubts) == known) return {};
  return run_change(txn, store_time_doubts, table, column, doubts);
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
      if (widened) TRY(history->put(txn, Key{table, dates_fact, changed.name}, ""));
    }
    return add_time_doubts(txn, table, changed.name, {.has_dates = widened});
  });
}

}  // namespace espalier::engine
