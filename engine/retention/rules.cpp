#include "engine/retention/rules.h"

#include "btree/tree/row_tree.h"

namespace espalier::engine {
namespace {

Status store_retention(TransactionImpl& txn, const Relation& old, const Definition& changed) {
  if (changed == old.definition) return {};
  // A rule is how room is made on a full disk, so it may use the reserve.
  TRY(txn.tree_store().make_room(WriteIntent::drop));
  return txn.redefine(old.name, &old.definition, &changed, WriteIntent::drop);
}

}  // namespace

Result<RetentionDefinition> resolve_retention(const Relation& table, const RetentionRule& rule) {
  if (rule.age.count() < 1 || rule.age > RetentionDefinition::longest_age) {
    return fail(ErrorCode::invalid_argument,
                "the age in the retention rule of table '{}' must be from one second to a "
                "thousand years, but is {} s",
                table.name, rule.age.count());
  }
  const Definition& definition = table.definition;
  RetentionDefinition resolved{.age = rule.age,
                               .column = TRY(definition.find_column(rule.time_column)),
                               .doubts = {rule.zoneless, rule.has_dates},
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
  resolved.doubts = resolved.doubts | definition.doubts_about(resolved.column);
  if (definition.columns[resolved.column].column.type == Type::date)
    resolved.doubts.has_dates = false;
  return resolved;
}

std::optional<RetentionRule> describe_retention(const Definition& table) {
  if (!table.retention) return std::nullopt;
  const RetentionDefinition& rule = *table.retention;
  const auto name_of = [&](std::size_t column) { return table.columns[column].column.name; };
  return RetentionRule{.age = rule.age,
                       .time_column = name_of(rule.column),
                       .time_of_day_column = rule.time_of_day ? name_of(*rule.time_of_day) : "",
                       .zoneless = rule.doubts.zoneless,
                       .suspended = rule.suspended,
                       .has_dates = rule.doubts.has_dates};
}

RetentionRule with_doubts(RetentionRule rule, TimeDoubts doubts) {
  rule.zoneless = rule.zoneless || doubts.zoneless;
  rule.has_dates = rule.has_dates || doubts.has_dates;
  return rule;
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
  changed.retention = TRY(resolve_retention(*old, *rule));
  if (changed.retained_from == 0) {
    const btree::TreeRef rows = txn.tree(changed.root);
    const RowId next = TRY(btree::next_row_id(rows));
    changed.retained_from = TRY(btree::first_row_id(rows)).value_or(next);
  }
  return store_retention(txn, *old, changed);
}

Status store_time_doubts(TransactionImpl& txn, std::string_view table, std::string_view column,
                         TimeDoubts doubts) {
  const RelationPtr old = TRY(txn.claim(table, RelationKind::table));
  Definition changed = old->definition;
  const std::size_t position = TRY(changed.find_column(column));
  changed.time_doubts[position] = changed.time_doubts[position] | doubts;
  if (changed.retention && changed.retention->column == position) {
    changed.retention->doubts = changed.doubts_about(position);
  }
  return store_retention(txn, *old, changed);
}

Status copy_retention(TransactionImpl& txn, std::string_view table, const Definition& original) {
  const RelationPtr old = TRY(txn.claim(table, RelationKind::table));
  Definition changed = old->definition;
  changed.retention = original.retention;
  if (changed.retention) changed.retention->suspended = true;
  changed.retained_from = original.retained_from;
  changed.time_doubts = original.time_doubts;
  return store_retention(txn, *old, changed);
}

}  // namespace espalier::engine
