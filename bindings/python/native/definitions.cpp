// The methods of Session that read or change the definition of a table.
#include <algorithm>

#include "bindings/python/native/bindings.h"
#include "formats/index_name.h"
#include "formats/query/revised_rule.h"
#include "formats/schema_json.h"

namespace espalier::python {
namespace {

using Dictionaries = std::vector<SharedDictionary>;

void session_create_table(SessionRef& self, nb::handle table_name, nb::handle columns) {
  const std::string name = name_from(table_name);
  const TableSpec spec = columns_from(columns);
  self->run([&](Transaction& txn) {
    return all_or_nothing(txn, [&]() -> Status {
      const Table table = TRY(txn.create_table(name, spec.columns));
      return spec.dictionaries.empty() ? Status()
                                       : table.set_shared_dictionaries(txn, spec.dictionaries);
    });
  });
}

nb::object dictionary_of(const Column& column, const Dictionaries& dictionaries) {
  for (const SharedDictionary& dictionary : dictionaries) {
    if (std::ranges::count(dictionary.columns, column.name) > 0) return to_str(dictionary.name);
  }
  return nb::none();
}

nb::object session_schema(SessionRef& self, nb::handle name) {
  Dictionaries dictionaries;
  const Schema schema = self->run_on_table(
      name_from(name), [&](Transaction& txn, const Table& table) -> Result<Schema> {
        dictionaries = TRY(table.shared_dictionaries(txn));
        return table.schema(txn);
      });
  const nb::list columns = to_list(schema.columns, [&](const Column& column) {
    return nb::make_tuple(to_str(column.name), to_str(type_name(column.type)),
                          to_str(formats::storage_name(column.storage)),
                          dictionary_of(column, dictionaries));
  });
  const nb::list indexes = to_list(schema.indexes, [](const Index& index) {
    return nb::make_tuple(to_str(index.name), nb::tuple(to_strs(index.columns)), index.unique);
  });
  return nb::make_tuple(columns, indexes);
}

nb::object session_column_names(SessionRef& self, nb::handle name) {
  const Schema schema = self->run_on_table(
      name_from(name), [](Transaction& txn, const Table& table) { return table.schema(txn); });
  return nb::tuple(
      to_list(schema.columns, [](const Column& column) { return to_str(column.name); }));
}

/// Adds the column if there is no `old_name`, and otherwise puts it in that one's place.
void define_column(SessionRef& self, nb::handle name, const std::optional<std::string>& old_name,
                   nb::handle column) {
  const ColumnSpec spec = column_from(column);
  self->run_on_table(name_from(name), [&](Transaction& txn, const Table& table) {
    return all_or_nothing(txn, [&]() -> Status {
      TRY(old_name ? table.alter_column(txn, *old_name, spec.column)
                   : table.add_column(txn, spec.column));
      const Dictionaries before = TRY(table.shared_dictionaries(txn));
      Dictionaries after = before;
      formats::assign_dictionary(after, spec.column.name, spec.dictionary);
      return after == before ? Status() : table.set_shared_dictionaries(txn, after);
    });
  });
}

void session_add_column(SessionRef& self, nb::handle name, nb::handle column) {
  define_column(self, name, std::nullopt, column);
}

void session_alter_column(SessionRef& self, nb::handle name, nb::handle old_name,
                          nb::handle column) {
  define_column(self, name, name_from(old_name), column);
}

nb::object session_create_index(SessionRef& self, nb::handle name, nb::handle index_name,
                                nb::handle columns, nb::handle unique) {
  Index index{{}, texts_from(columns, "the name of a column"), flag_from(unique)};
  index.name =
      index_name.is_none() ? formats::default_index_name(index.columns) : name_from(index_name);
  self->run_on_table(name_from(name), [&](Transaction& txn, const Table& table) {
    return table.create_index(txn, index);
  });
  return to_str(index.name);
}

void session_drop_index(SessionRef& self, nb::handle name, nb::handle index_name) {
  const std::string index = name_from(index_name);
  self->run_on_table(name_from(name), [&](Transaction& txn, const Table& table) {
    return table.drop_index(txn, index);
  });
}

nb::object session_retention(SessionRef& self, nb::handle name) {
  const std::optional<RetentionRule> rule = self->run_on_table(
      name_from(name), [](Transaction& txn, const Table& table) { return table.retention(txn); });
  if (!rule) return nb::none();
  return nb::make_tuple(rule->age.count(), to_str(rule->time_column),
                        to_str(rule->time_of_day_column), rule->zoneless, rule->suspended);
}

/// Runs `use(txn, table, rule)` on the rule that the arguments ask for.
template <class Use>
auto with_revised_rule(SessionRef& self, nb::handle name, nb::handle age_seconds, nb::handle time,
                       const Use& use) {
  std::optional<std::chrono::seconds> age;
  if (!age_seconds.is_none()) age = std::chrono::seconds(integer_from(age_seconds, "an age"));
  const std::string column = name_from(time);
  return self->run_on_table(
      name_from(name),
      [&](Transaction& txn, const Table& table) -> decltype(use(txn, table, RetentionRule())) {
        const RetentionRule rule = TRY(formats::revised_rule(txn, table, age, column));
        return use(txn, table, rule);
      });
}

void session_retain(SessionRef& self, nb::handle name, nb::handle age_seconds, nb::handle time) {
  with_revised_rule(self, name, age_seconds, time,
                    [](Transaction& txn, const Table& table, const RetentionRule& rule) {
                      return table.set_retention(txn, rule);
                    });
}

std::uint64_t session_count_expired(SessionRef& self, nb::handle name, nb::handle age_seconds,
                                    nb::handle time) {
  return with_revised_rule(self, name, age_seconds, time,
                           [](Transaction& txn, const Table& table, const RetentionRule& rule) {
                             return table.count_expired(txn, rule);
                           });
}

void session_remove_retention(SessionRef& self, nb::handle name) {
  self->run_on_table(name_from(name), [](Transaction& txn, const Table& table) {
    return table.set_retention(txn, std::nullopt);
  });
}

}  // namespace

void bind_definitions(SessionClass& session) {
  bind_method(session, "create_table", session_create_table);
  bind_method(session, "schema", session_schema);
  bind_method(session, "column_names", session_column_names);
  bind_method(session, "add_column", session_add_column);
  bind_method(session, "alter_column", session_alter_column);
  bind_method(session, "create_index", session_create_index);
  bind_method(session, "drop_index", session_drop_index);
  bind_method(session, "retention", session_retention);
  bind_method(session, "retain", session_retain);
  bind_method(session, "count_expired", session_count_expired);
  bind_method(session, "remove_retention", session_remove_retention);
}

}  // namespace espalier::python
