#include "engine/retention/rules.h"

#include <espalier/key.h>

#include "btree/tree/row_tree.h"

namespace espalier::engine {
namespace {

/// Whether the import history, a tree whose keys docs/file-format.md describes, says that the
/// column has had times with no zone. The library looks for itself, so that a program which knows
/// nothing of how the table was filled cannot make rows expire early.
Result<bool> has_imported_zoneless_times(TransactionImpl& txn, std::string_view table,
                                         std::string_view column) {
  const Result<RelationPtr> history = txn.use("espalier_imports", RelationKind::any);
  if (!history && history.error().code() == ErrorCode::not_found) return false;
  if (!history) return std::unexpected(history.error());
  if ((*history)->definition.is_table()) return false;
  std::string value;
  return btree::get(txn.tree((*history)->definition.root), Key{table, "zoneless", column}.bytes(),
                    value);
}

Status store_retention(TransactionImpl& txn, const Relation& old, const Definition& changed) {
  if (changed == old.definition) return {};
  // A rule is how room is made on a full disk, so it may use the reserve.
  TRY(txn.tree_store().make_room(WriteIntent::drop));
  return txn.redefine(old.name, &old.definition, &changed, WriteIntent::drop);
}

}  // namespace

Result<RetentionDefinition> resolve_retention(TransactionImpl& txn, const Relation& table,
                                              const RetentionRule& rule) {
  if (rule.age.count() < 1 || rule.age > RetentionDefinition::longest_age) {
    return fail(ErrorCode::invalid_argument,
                "the age in the retention rule of table '{}' must be from one second to a "
                "thousand years, but is {} s",
                table.name, rule.age.count());
  }
  const Definition& definition = table.definition;
  RetentionDefinition resolved{.age = rule.age,
                               .column = TRY(definition.find_column(rule.time_column)),
                               .zoneless = rule.zoneless,
                               .suspended = rule.suspended};
  if (!rule.time_of_day_column.empty()) {
    resolved.time_of_day = TRY(definition.find_column(rule.time_of_day_column));
  }
  if (!resolved.suits(definition.columns)) {
    const auto described = [&](std::size_t position) {
      const Column& column = definition.columns[position].column;
      return fmt::format("'{}' holds {}", column.name, type_name(column.type));
    };
    return fail(ErrorCode::invalid_argument,
                "retention needs a timestamp, a date, or a date and a time of day, but in table "
                "'{}', {}{}",
                table.name, described(resolved.column),
                resolved.time_of_day ? " and " + described(*resolved.time_of_day) : "");
  }
  const std::optional<RetentionDefinition>& old = definition.retention;
  if ((old && old->column == resolved.column && old->zoneless) ||
      TRY(has_imported_zoneless_times(txn, table.name, rule.time_column))) {
    resolved.zoneless = true;
  }
  return resolved;
}

std::optional<RetentionRule> describe_retention(const Definition& table) {
  if (!table.retention) return std::nullopt;
  const RetentionDefinition& rule = *table.retention;
  const auto name_of = [&](std::size_t column) { return table.columns[column].column.name; };
  return RetentionRule{.age = rule.age,
                       .time_column = name_of(rule.column),
                       .time_of_day_column = rule.time_of_day ? name_of(*rule.time_of_day) : "",
                       .zoneless = rule.zoneless,
                       .suspended = rule.suspended};
}

Status set_retention(TransactionImpl& txn, std::string_view table,
                     const std::optional<RetentionRule>& rule) {
  const RelationPtr old = TRY(txn.claim(table, RelationKind::table));
  Definition changed = old->definition;
  changed.retention.reset();
  if (!rule) return store_retention(txn, *old, changed);
  if (txn.tree_store().format() < 2) {
    return fail(ErrorCode::invalid_argument,
                "a retention rule for table '{}' needs file format 2, but the database has format "
                "1; run 'dbtool upgrade' on it first",
                table);
  }
  changed.retention = TRY(resolve_retention(txn, *old, *rule));
  if (changed.retained_from == 0) {
    const btree::TreeRef rows = txn.tree(changed.root);
    const RowId next = TRY(btree::next_row_id(rows));
    changed.retained_from = TRY(btree::first_row_id(rows)).value_or(next);
  }
  return store_retention(txn, *old, changed);
}

Status copy_retention(TransactionImpl& txn, std::string_view table, const Definition& original) {
  const RelationPtr old = TRY(txn.claim(table, RelationKind::table));
  Definition changed = old->definition;
  changed.retention = original.retention;
  if (changed.retention) changed.retention->suspended = true;
  changed.retained_from = original.retained_from;
  return store_retention(txn, *old, changed);
}

}  // namespace espalier::engine
