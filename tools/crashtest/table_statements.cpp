#include <algorithm>

#include "engine/api/handles.h"
#include "tools/crashtest/statements.h"

namespace espalier::crashtest {
namespace {

constexpr std::size_t max_columns = 6;
constexpr std::size_t max_indexes = 2;

/// A table, with its schema as the statement found it.
struct Target {
  Table table;
  Schema schema;
  std::vector<SharedDictionary> shared;
  std::optional<RetentionRule> rule{};

  [[nodiscard]] std::string definition() const { return describe(schema, shared, rule); }
};

/// Owns the arrays that a ColumnView points to. The bytes of strings stay in the rows.
struct ColumnArrays {
  std::vector<std::int64_t> numbers;
  std::vector<std::string_view> strings;
  std::vector<std::uint8_t> nulls;

  ColumnView fill(Type type, std::span<const Row> rows, std::size_t column) {
    for (const Row& row : rows) {
      numbers.push_back(row[column].number());
      strings.push_back(row[column].bytes());
      nulls.push_back(row[column].is_null() ? 1 : 0);
    }
    if (holds_bytes(type)) return {.type = type, .strings = strings, .nulls = nulls};
    return {.type = type, .numbers = numbers, .nulls = nulls};
  }
};

/// Returns a row id, usually that of an existing row.
RowId pick_row(const Statement& s) {
  const Model::Items rows = s.model.items(s.name);
  if (rows.empty()) return 1;
  const RowId first = row_id_in(rows.front().first);
  const RowId last = row_id_in(rows.back().first);
  const RowId id = first + s.dice.below(last - first + 1);
  return s.dice.one_in(8) ? id : row_id_in(s.model.rows(s.name, {id, last}).front().first);
}

Status note_new_row(const Statement& s, RowId id, const Row& row) {
  TRY(require_agreement(s, !s.model.find(item_key(s.name, id)), "a new row's id"));
  s.model.set(s.edits, item_key(s.name, id), describe(row.values()));
  return {};
}

Status insert(const Statement& s, Target& target) {
  const Row row = s.samples.row(target.schema);
  return note_new_row(s, TRY(target.table.insert(s.txn, row.values())), row);
}

Status insert_batch(const Statement& s, Target& target) {
  std::vector<Row> rows(2 * s.samples.batch_size());
  for (Row& row : rows) row = s.samples.row(target.schema);
  std::vector<ColumnArrays> arrays(target.schema.columns.size());
  std::vector<ColumnView> columns(arrays.size());
  for (std::size_t i = 0; i < arrays.size(); ++i) {
    columns[i] = arrays[i].fill(target.schema.columns[i].type, rows, i);
  }
  std::vector<RowId> ids;
  for (const RowRange& range : TRY(target.table.insert_batch(s.txn, columns))) {
    for (RowId id = range.first; id <= range.last; ++id) ids.push_back(id);
  }
  TRY(require_agreement(s, ids.size() == rows.size(), "insert_batch"));
  for (std::size_t i = 0; i < ids.size(); ++i) TRY(note_new_row(s, ids[i], rows[i]));
  return {};
}

Status update(const Statement& s, Target& target) {
  const RowId id = pick_row(s);
  const Row row = s.samples.row(target.schema);
  const Status updated = target.table.update(s.txn, id, row.values());
  if (!updated && updated.error().code() != ErrorCode::not_found) return updated;
  const bool was_there = s.model.find(item_key(s.name, id)).has_value();
  if (updated) s.model.set(s.edits, item_key(s.name, id), describe(row.values()));
  return require_agreement(s, updated.has_value() == was_there, "update");
}

Status erase(const Statement& s, Target& target) {
  const RowId first = pick_row(s);
  const RowRange range{first, first + (s.dice.one_in(2) ? 0 : 8 * s.samples.batch_size())};
  const std::uint64_t erased = TRY(target.table.erase_range(s.txn, range));
  const Model::Items rows = s.model.rows(s.name, range);
  TRY(require_agreement(s, std::cmp_equal(erased, std::ranges::distance(rows)), "erase_range"));
  s.model.erase(s.edits, rows);
  return {};
}

Status get(const Statement& s, Target& target) {
  const RowId id = pick_row(s);
  const std::optional<Row> row = TRY(target.table.get(s.txn, id));
  const auto found = row ? std::optional(describe(row->values())) : std::nullopt;
  return require_agreement(s, found == s.model.find(item_key(s.name, id)), "get");
}

std::uint32_t format_of(const Statement& s) {
  return engine::Handles::impl(s.txn)->tree_store().format();
}

Column new_column(const Statement& s, const Schema& schema) {
  return s.samples.column(schema.columns.size(), format_of(s));
}

Status add_column(const Statement& s, Target& target) {
  if (target.schema.columns.size() == max_columns) return {};
  target.schema.columns.push_back(new_column(s, target.schema));
  return target.table.add_column(s.txn, target.schema.columns.back());
}

Status alter_column(const Statement& s, Target& target) {
  Column& column = target.schema.columns[s.dice.below(target.schema.columns.size())];
  if (target.rule && target.rule->time_column == column.name) return {};  // It keeps its type.
  column.type = Type::text;
  column.storage = s.samples.storage(column.type, format_of(s));
  if (column.storage == Storage::in_row) {
    for (SharedDictionary& dictionary : target.shared) std::erase(dictionary.columns, column.name);
    std::erase_if(target.shared, [](const SharedDictionary& left) { return left.columns.empty(); });
  }
  return target.table.alter_column(s.txn, column.name, column);
}

/// Puts most of the text and blob columns that can share a dictionary into one.
Status share_dictionary(const Statement& s, Target& target) {
  if (format_of(s) < 2) return {};
  SharedDictionary words{"words", {}};
  for (const auto& [name, type, storage] : target.schema.columns) {
    if (holds_bytes(type) && storage != Storage::in_row && !s.dice.one_in(4)) {
      words.columns.push_back(name);
    }
  }
  target.shared.assign(words.columns.empty() ? 0 : 1, words);
  return target.table.set_shared_dictionaries(s.txn, target.shared);
}

Status create_or_drop_index(const Statement& s, Target& target) {
  auto& [columns, indexes] = target.schema;
  Index index{fmt::format("i{}", s.dice.below(max_indexes)), {}, s.dice.one_in(6)};
  if (std::erase_if(indexes, [&](const Index& old) { return old.name == index.name; }) > 0) {
    return target.table.drop_index(s.txn, index.name);
  }
  const std::size_t first = s.dice.below(columns.size());
  index.columns = {columns[first].name};
  if (first > 0 && s.dice.one_in(2)) index.columns.push_back(columns[0].name);
  indexes.push_back(index);
  return target.table.create_index(s.txn, index);
}

/// Gives the table a rule on one of its timestamp columns, or sometimes removes its rule.
Status set_retention(const Statement& s, Target& target) {
  std::vector<Column> times = target.schema.columns;
  std::erase_if(times, [](const Column& column) { return column.type != Type::timestamp; });
  if (times.empty() || format_of(s) < 2) return {};
  std::optional<RetentionRule> rule;
  if (!s.dice.one_in(6)) rule = s.samples.rule(times[s.dice.below(times.size())].name);
  TRY(target.table.set_retention(s.txn, rule));
  if (rule && target.rule && rule->time_column == target.rule->time_column) {
    rule->zoneless |= target.rule->zoneless;
    rule->has_dates |= target.rule->has_dates;
  }
  target.rule = rule;
  return {};
}

Status create(const Statement& s) {
  Schema schema;
  for (std::uint64_t left = 1 + s.dice.below(4); left > 0; --left) {
    schema.columns.push_back(new_column(s, schema));
  }
  Target target{TRY(s.txn.create_table(s.name, schema.columns)), schema, {}};
  s.model.set(s.edits, s.name, describe(schema));
  for (const auto change : {share_dictionary, set_retention}) {
    if (s.dice.one_in(2)) continue;
    TRY(change(s, target));
    s.model.set(s.edits, s.name, target.definition());
  }
  return {};
}

}  // namespace

Status run_on_table(const Statement& s) {
  if (!s.model.find(s.name)) TRY(create(s));
  const Table table = TRY(s.txn.open_table(s.name));
  Target target{table, TRY(table.schema(s.txn)), {}};
  target.shared = TRY(table.shared_dictionaries(s.txn));
  target.rule = TRY(table.retention(s.txn));
  TRY(require_agreement(s, target.definition() == s.model.find(s.name), "schema"));
  if (s.dice.one_in(40)) return drop_or_truncate(s);
  if (!s.dice.one_in(8)) {
    return s.dice.pick({insert, insert_batch, insert_batch, update, update, erase, erase, get})(
        s, target);
  }
  TRY(s.dice.pick({add_column, alter_column, share_dictionary, set_retention, create_or_drop_index,
                   create_or_drop_index})(s, target));
  s.model.set(s.edits, s.name, target.definition());
  return {};
}

}  // namespace espalier::crashtest
