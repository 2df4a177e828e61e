// The members of Table and Database that concern retention.
#include <espalier/database.h>

#include "btree/tree/row_tree.h"
#include "engine/api/database_call.h"
#include "engine/api/handles.h"
#include "engine/api/time_doubts.h"
#include "engine/retention/rules.h"
#include "engine/retention/sweeper.h"

namespace espalier {

using engine::RelationKind;
using engine::RelationPtr;
using engine::TransactionImpl;

Result<std::optional<RetentionRule>> Table::retention(Transaction& txn) const {
  return read_from(
      txn, name_, RelationKind::table,
      [](TransactionImpl&, const RelationPtr& table) -> Result<std::optional<RetentionRule>> {
        return engine::describe_retention(table->definition);
      });
}

Status Table::set_retention(Transaction& txn, const std::optional<RetentionRule>& rule) const {
  return engine::set_retention_with_doubts(txn, name_, rule);
}

Result<std::uint64_t> Table::count_expired(Transaction& txn, const RetentionRule& rule) const {
  const RetentionRule wary =
      engine::with_doubts(rule, TRY(engine::find_time_doubts(txn, name_, rule.time_column)));
  return read_from(txn, name_, RelationKind::table,
                   [&](TransactionImpl&, const RelationPtr& table) -> Result<std::uint64_t> {
                     const auto resolved = TRY(engine::resolve_retention(*table, wary));
                     return engine::count_expired(engine::Handles::impl(txn), table, resolved);
                   });
}

Result<RowRange> Table::ids_under_retention(Transaction& txn) const {
  return read_from(txn, name_, RelationKind::table,
                   [](TransactionImpl& impl, const RelationPtr& table) -> Result<RowRange> {
                     const engine::Definition& definition = table->definition;
                     if (definition.retained_from == 0) return RowRange{1, 0};
                     const RowId next = TRY(btree::next_row_id(impl.tree(definition.root)));
                     return RowRange{definition.retained_from, next - 1};
                   });
}

Result<RetentionReport> Database::apply_retention(std::string_view table,
                                                  const Progress& on_progress) {
  return engine::with_engine(engine::DatabaseCall(impl_), [&](engine::Engine& open) {
    return engine::apply_retention(open, table, on_progress);
  });
}

}  // namespace espalier
