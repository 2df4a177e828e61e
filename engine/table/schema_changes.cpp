#include "engine/table/schema_changes.h"

#include <espalier/limits.h>

#include "base/invariant.h"
#include "btree/tree/row_tree.h"
#include "engine/index/index_builder.h"
#include "engine/table/shared_dictionaries.h"
#include "engine/table/table_rewrite.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

using btree::PageKind;

Status check_name(std::string_view what, std::string_view name) {
  if (name.empty()) return fail(ErrorCode::invalid_argument, "every {} needs a name", what);
  if (name.size() <= limits::name_bytes) return {};
  return fail(ErrorCode::limit_exceeded, "a {} name of {} bytes is past the limit of {}", what,
              name.size(), limits::name_bytes);
}

Status check_column(const Column& column, std::uint32_t format) {
  TRY(check_name("column", column.name));
  if (column.type > Type::timestamp || column.storage > Storage::templates) {
    return fail(ErrorCode::invalid_argument, "column '{}' has an unknown type or storage",
                column.name);
  }
  if (column.storage != Storage::templates) return {};
  if (!holds_bytes(column.type)) {
    return fail(ErrorCode::invalid_argument,
                "column '{}' holds {}, and only text and blobs can be stored as templates",
                column.name, type_name(column.type));
  }
  if (format >= first_format_with_templates) return {};
  return fail(ErrorCode::invalid_argument,
              "templates for column '{}' need file format {}, but the database has format {}; run "
              "'dbtool upgrade' on it first",
              column.name, first_format_with_templates, format);
}

Status check_columns(TransactionImpl& txn, const Definition& table) {
  if (table.columns.size() > limits::columns) {
    return fail(ErrorCode::limit_exceeded, "{} columns are past the limit of {}",
                table.columns.size(), limits::columns);
  }
  std::set<std::string_view> names;
  for (const auto& [column, dictionary] : table.columns) {
    TRY(check_column(column, txn.tree_store().format()));
    if (names.insert(column.name).second) continue;
    return fail(ErrorCode::already_exists, "there is already a column '{}'", column.name);
  }
  return {};
}

/// A rule may not suit the new type, as one on a date and a time of day does not suit a timestamp.
Status check_not_retained_by(const Relation& table, std::size_t column) {
  const std::optional<RetentionDefinition>& rule = table.definition.retention;
  if (!rule || (rule->column != column && rule->time_of_day != column)) return {};
  return fail(ErrorCode::invalid_argument,
              "column '{}' cannot change its type while the retention rule of table '{}' uses it; "
              "remove the rule first, as with 'dbtool retain --off'",
              table.definition.columns[column].column.name, table.name);
}

Status give_dictionary(TransactionImpl& txn, ColumnDefinition& column) {
  column.dictionary = column.needs_dictionary()
                          ? TRY(btree::create_tree(txn.tree_store(), PageKind::entries))
                          : btree::no_page;
  return {};
}

/// Creates an empty main tree and empty dictionaries for a definition. Its indexes are left alone.
Status give_empty_trees(TransactionImpl& txn, Definition& definition, RowId next_row = 1) {
  const PageKind kind = definition.is_table() ? PageKind::rows : PageKind::entries;
  definition.root = TRY(btree::create_tree(txn.tree_store(), kind, btree::no_page, next_row));
  if (!definition.is_table()) {
    definition.change_buffer = TRY(btree::create_change_buffer(txn.tree(definition.root)));
  }
  for (std::size_t i = 0; i < definition.columns.size(); ++i) {
    const std::size_t first = definition.members_with(i).front();
    if (first == i) TRY(give_dictionary(txn, definition.columns[i]));
    definition.columns[i].dictionary = definition.columns[first].dictionary;
  }
  return {};
}

Status build_indexes(TransactionImpl& txn, std::string_view name, Definition& table) {
  const RelationPtr rows = txn.engine().catalog().make_relation(name, table);
  for (IndexDefinition& index : table.indexes) {
    index.root = TRY(
        build_index(txn.engine().storage(), rows, index, 1, [&] { return txn.check_interrupt(); }));
  }
  return {};
}

/// Gives `changed` new trees, which hold the rows of `old`.
Status rewrite(TransactionImpl& txn, const RelationPtr& old, Definition& changed) {
  TRY(give_empty_trees(txn, changed));
  TRY(copy_rows(txn, old, *txn.engine().catalog().make_relation(old->name, changed)));
  return build_indexes(txn, old->name, changed);
}

/// Locks the relation, lets `edit` modify a copy of its definition, and stores that in the catalog.
Status change(TransactionImpl& txn, std::string_view name, RelationKind kind, WriteIntent intent,
              const std::function<Status(const RelationPtr& old, Definition& changed)>& edit) {
  const RelationPtr old = TRY(txn.claim(name, kind));
  TRY(txn.tree_store().make_room(intent));
  Definition changed = old->definition;
  TRY(edit(old, changed));
  return txn.redefine(name, &old->definition, &changed, intent);
}

}  // namespace

Status create_relation(TransactionImpl& txn, std::string_view name,
                       std::span<const Column> columns) {
  Definition definition;
  for (const Column& column : columns) definition.columns.push_back({column});
  TRY(check_columns(txn, definition));
  if (const RelationPtr old = TRY(txn.claim(name))) {
    return fail(ErrorCode::already_exists, "there is already a {} '{}'",
                old->definition.is_table() ? "table" : "tree", name);
  }
  TRY(txn.tree_store().make_room(WriteIntent::add));
  TRY(give_empty_trees(txn, definition));
  return txn.redefine(name, nullptr, &definition, WriteIntent::add);
}

Status add_change_buffer(TransactionImpl& txn, std::string_view name) {
  return change(txn, name, RelationKind::tree, WriteIntent::add,
                [&](const RelationPtr&, Definition& tree) -> Status {
                  INVARIANT(tree.change_buffer == btree::no_page);
                  tree.change_buffer = TRY(btree::create_change_buffer(txn.tree(tree.root)));
                  return {};
                });
}

Status drop_relation(TransactionImpl& txn, std::string_view name) {
  const RelationPtr old = TRY(txn.claim(name, RelationKind::any));
  return txn.redefine(name, &old->definition, nullptr, WriteIntent::drop);
}

Status truncate_relation(TransactionImpl& txn, std::string_view name) {
  return change(txn, name, RelationKind::any, WriteIntent::drop,
                [&](const RelationPtr&, Definition& emptied) -> Status {
                  const RowId next_row =
                      emptied.is_table() ? TRY(btree::next_row_id(txn.tree(emptied.root))) : 1;
                  if (emptied.retained_from != 0) emptied.retained_from = next_row;
                  emptied.time_doubts.clear();
                  TRY(give_empty_trees(txn, emptied, next_row));
                  return build_indexes(txn, name, emptied);
                });
}

Status add_column(TransactionImpl& txn, std::string_view table, const Column& column) {
  return change(txn, table, RelationKind::table, WriteIntent::add,
                [&](const RelationPtr&, Definition& wider) -> Status {
                  const btree::ColumnId added{wider.root,
                                              static_cast<std::uint32_t>(wider.columns.size())};
                  wider.columns.push_back({column});
                  TRY(check_columns(txn, wider));
                  TRY(give_dictionary(txn, wider.columns.back()));
                  std::string buffer;
                  txn.tree_store().perform_alone(btree::LogRecord::add_column(added, buffer),
                                                 txn.write_context());
                  return {};
                });
}

Status alter_column(TransactionImpl& txn, std::string_view table, std::string_view name,
                    const Column& changed) {
  return change(txn, table, RelationKind::table, WriteIntent::add,
                [&](const RelationPtr& old, Definition& altered) -> Status {
                  const std::size_t position = TRY(altered.find_column(name));
                  ColumnDefinition& column = altered.columns[position];
                  const Column before = std::exchange(column.column, changed);
                  TRY(check_columns(txn, altered));
                  if (before.type != changed.type) TRY(check_not_retained_by(*old, position));
                  const bool in_row_either_way =
                      column.dictionary == btree::no_page && !column.needs_dictionary();
                  const bool same_storage = before.storage == changed.storage || in_row_either_way;
                  if (before.type == changed.type && same_storage) return {};
                  leave_unsuitable_dictionary(altered, position);
                  return rewrite(txn, old, altered);
                });
}

Status set_shared_dictionaries(TransactionImpl& txn, std::string_view table,
                               std::span<const SharedDictionary> dictionaries) {
  for (const SharedDictionary& dictionary : dictionaries) {
    TRY(check_name("dictionary", dictionary.name));
  }
  return change(txn, table, RelationKind::table, WriteIntent::add,
                [&](const RelationPtr& old, Definition& changed) -> Status {
                  if (!dictionaries.empty() && txn.tree_store().format() < 2) {
                    return fail(ErrorCode::invalid_argument,
                                "dictionary '{}' of table '{}' needs file format 2, but the "
                                "database has format 1; run 'dbtool upgrade' on it first",
                                dictionaries.front().name, table);
                  }
                  changed.shared = TRY(resolve_shared_dictionaries(changed, dictionaries));
                  return share_alike(old->definition, changed) ? Status()
                                                               : rewrite(txn, old, changed);
                });
}

Status create_index(TransactionImpl& txn, std::string_view table, const Index& index, double fill) {
  TRY(check_name("index", index.name));
  if (index.columns.empty()) {
    return fail(ErrorCode::invalid_argument,
                "an index needs a column, and index '{}' of table '{}' has none", index.name,
                table);
  }
  return change(
      txn, table, RelationKind::table, WriteIntent::add,
      [&](const RelationPtr& old, Definition& indexed) -> Status {
        if (indexed.find_index(index.name)) {
          return fail(ErrorCode::already_exists, "there is already an index '{}'", index.name);
        }
        IndexDefinition added{index.name, TRY(indexed.find_columns(index.columns)), index.unique};
        added.root = TRY(build_index(txn.engine().storage(), old, added, fill,
                                     [&] { return txn.check_interrupt(); }));
        indexed.indexes.push_back(std::move(added));
        return {};
      });
}

Status drop_index(TransactionImpl& txn, std::string_view table, std::string_view name) {
  return change(txn, table, RelationKind::table, WriteIntent::drop,
                [&](const RelationPtr&, Definition& rest) -> Status {
                  const auto position = static_cast<std::ptrdiff_t>(TRY(rest.find_index(name)));
                  rest.indexes.erase(rest.indexes.begin() + position);
                  return {};
                });
}

}  // namespace espalier::engine
