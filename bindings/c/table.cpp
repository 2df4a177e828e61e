#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_STORAGE_TEMPLATES == static_cast<int>(Storage::templates));

Result<Column> read_column(const espalier_column* column) {
  TRY(require(column, "the column"));
  const std::string_view name = TRY(view(column->name, "a column's name"));
  const Type type = TRY(read_type(column->type));
  const Storage storage{TRY(choice(column->storage, 0, ESPALIER_STORAGE_TEMPLATES, "storage"))};
  return Column{std::string(name), type, storage};
}

/// The arrays of one column of a batch that C++ cannot read as they are.
struct ColumnCopy {
  std::vector<std::int64_t> numbers;
  std::vector<std::string_view> strings;
};

Result<ColumnView> read_vector(const espalier_vector& given, std::size_t rows, ColumnCopy& copy) {
  ColumnView column{TRY(read_type(given.type))};
  if (given.nulls != nullptr) column.nulls = TRY(array(given.nulls, rows, "a column's nulls"));
  if (holds_bytes(column.type)) {
    const auto strings = TRY(array(given.bytes, rows, "a column's bytes"));
    copy.strings.resize(rows);
    for (std::size_t row = 0; row < rows; ++row) {
      if (!column.is_null(row)) copy.strings[row] = TRY(view(strings[row], "a value's bytes"));
    }
    column.strings = copy.strings;
  } else if (column.type == Type::float64) {
    copy.numbers = same_bits<std::int64_t>(TRY(array(given.reals, rows, "a column's reals")));
    column.numbers = copy.numbers;
  } else {
    column.numbers = TRY(array(given.integers, rows, "a column's integers"));
  }
  return column;
}

espalier_schema lend_schema(Schema schema, LentSchema& lent) {
  lent = {std::move(schema)};
  for (const Column& column : lent.schema.columns) {
    lent.columns.push_back(
        {to_c(column.name), to_c(column.type), static_cast<std::int32_t>(column.storage)});
  }
  for (const Index& index : lent.schema.indexes) {
    const auto& names = lent.index_columns.emplace_back(names_to_c(index.columns));
    lent.indexes.push_back({to_c(index.name), names.data(), names.size(), index.unique ? 1 : 0});
  }
  return {lent.columns.data(), lent.columns.size(), lent.indexes.data(), lent.indexes.size()};
}

Result<RetentionRule> read_retention_rule(const espalier_retention_rule* rule) {
  TRY(require(rule, "the rule"));
  const std::string_view time = TRY(view(rule->time_column, "the time column's name"));
  const std::string_view of_day = TRY(view(rule->time_of_day_column, "a column's name"));
  return RetentionRule{std::chrono::seconds(rule->age_seconds),
                       std::string(time),
                       std::string(of_day),
                       rule->zoneless != 0,
                       rule->suspended != 0,
                       rule->has_dates != 0};
}

/// As call_in_turn(), for a body that is given the transaction and the table.
template <class Body, class... Outputs>
espalier_status call_table(espalier_txn* txn, const espalier_table* table, const Body& body,
                           Outputs*... outputs) {
  const auto with_table = [&](espalier_txn& own) -> decltype(body(own.transaction, table->table)) {
    return body(own.transaction, TRY(checked(table))->table);
  };
  return call_in_turn(txn, with_table, outputs...);
}

espalier_status give_ids(espalier_txn* txn, const espalier_table* table,
                         Result<RowRange> (Table::*get)(Transaction&) const, uint64_t* first,
                         uint64_t* last) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Result<bool> {
    TRY(require(first, "the first id"));
    TRY(require(last, "the last id"));
    const RowRange ids = TRY((rows.*get)(transaction));
    *first = ids.first;
    *last = ids.last;
    return ids.first <= ids.last;
  };
  return call_table(txn, table, body, first, last);
}

}  // namespace

espalier_status espalier_table_create(espalier_txn* txn, espalier_bytes name,
                                      const espalier_column* columns, size_t count,
                                      espalier_table** table) {
  const auto body = [&](espalier_txn& own) -> Status {
    const std::string_view text = TRY(view(name, "the name"));
    std::vector<Column> wanted;
    for (const espalier_column& column : TRY(array(columns, count, "the columns"))) {
      wanted.push_back(TRY(read_column(&column)));
    }
    return hand_out(table, [&] { return own.transaction.create_table(text, wanted); });
  };
  return call_in_turn(txn, body, table);
}

espalier_status espalier_table_open(espalier_txn* txn, espalier_bytes name,
                                    espalier_table** table) {
  const auto body = [&](espalier_txn& own) -> Status {
    const std::string_view text = TRY(view(name, "the name"));
    return hand_out(table, [&] { return own.transaction.open_table(text); });
  };
  return call_in_turn(txn, body, table);
}

void espalier_table_free(espalier_table* table) { take_back(table); }

espalier_status espalier_table_schema(espalier_txn* txn, const espalier_table* table,
                                      espalier_schema* schema) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    TRY(require(schema, "the schema"));
    *schema = lend_schema(TRY(rows.schema(transaction)), txn->schema);
    return {};
  };
  return call_table(txn, table, body, schema);
}

espalier_status espalier_table_add_column(espalier_txn* txn, const espalier_table* table,
                                          const espalier_column* column) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    return rows.add_column(transaction, TRY(read_column(column)));
  });
}

espalier_status espalier_table_alter_column(espalier_txn* txn, const espalier_table* table,
                                            espalier_bytes name, const espalier_column* changed) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    const std::string_view text = TRY(view(name, "the name"));
    return rows.alter_column(transaction, text, TRY(read_column(changed)));
  });
}

espalier_status espalier_table_set_shared_dictionaries(
    espalier_txn* txn, const espalier_table* table, const espalier_shared_dictionary* dictionaries,
    size_t count) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    std::vector<SharedDictionary> wanted;
    for (const auto& given : TRY(array(dictionaries, count, "the dictionaries"))) {
      std::string name(TRY(view(given.name, "a dictionary's name")));
      std::vector<std::string> columns = TRY(read_names(given.columns, given.column_count));
      wanted.push_back({std::move(name), std::move(columns)});
    }
    return rows.set_shared_dictionaries(transaction, wanted);
  });
}

espalier_status espalier_table_shared_dictionaries(espalier_txn* txn, const espalier_table* table,
                                                   const espalier_shared_dictionary** dictionaries,
                                                   size_t* count) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    TRY(require(static_cast<const void*>(dictionaries), "the dictionaries"));
    TRY(require(count, "the count"));
    LentDictionaries& lent = txn->dictionaries;
    lent = {TRY(rows.shared_dictionaries(transaction))};
    for (const SharedDictionary& dictionary : lent.owned) {
      const auto& names = lent.columns.emplace_back(names_to_c(dictionary.columns));
      lent.dictionaries.push_back({to_c(dictionary.name), names.data(), names.size()});
    }
    *dictionaries = lent.dictionaries.data();
    *count = lent.dictionaries.size();
    return {};
  };
  return call_table(txn, table, body, dictionaries, count);
}

espalier_status espalier_table_set_retention(espalier_txn* txn, const espalier_table* table,
                                             const espalier_retention_rule* rule) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    if (rule == nullptr) return rows.set_retention(transaction, std::nullopt);
    return rows.set_retention(transaction, TRY(read_retention_rule(rule)));
  });
}

espalier_status espalier_table_retention(espalier_txn* txn, const espalier_table* table,
                                         espalier_retention_rule* rule) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Result<bool> {
    TRY(require(rule, "the rule"));
    std::optional<RetentionRule> found = TRY(rows.retention(transaction));
    if (!found) return false;
    const RetentionRule& lent = txn->retention = *std::move(found);
    *rule = {lent.age.count(),      to_c(lent.time_column), to_c(lent.time_of_day_column),
             lent.zoneless ? 1 : 0, lent.suspended ? 1 : 0, lent.has_dates ? 1 : 0};
    return true;
  };
  return call_table(txn, table, body, rule);
}

espalier_status espalier_table_count_expired(espalier_txn* txn, const espalier_table* table,
                                             const espalier_retention_rule* rule, uint64_t* count) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    TRY(require(count, "the count"));
    *count = TRY(rows.count_expired(transaction, TRY(read_retention_rule(rule))));
    return {};
  };
  return call_table(txn, table, body, count);
}

espalier_status espalier_table_ids_under_retention(espalier_txn* txn, const espalier_table* table,
                                                   uint64_t* first, uint64_t* last) {
  return give_ids(txn, table, &Table::ids_under_retention, first, last);
}

espalier_status espalier_table_create_index(espalier_txn* txn, const espalier_table* table,
                                            const espalier_index* index) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    TRY(require(index, "the index"));
    const std::string name(TRY(view(index->name, "the index's name")));
    const auto columns = TRY(read_names(index->columns, index->column_count));
    return rows.create_index(transaction, {name, columns, index->unique != 0});
  });
}

espalier_status espalier_table_drop_index(espalier_txn* txn, const espalier_table* table,
                                          espalier_bytes name) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    return rows.drop_index(transaction, TRY(view(name, "the name")));
  });
}

espalier_status espalier_table_insert(espalier_txn* txn, const espalier_table* table,
                                      const espalier_value* values, size_t count,
                                      uint64_t* optional_id) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    const RowId id = TRY(rows.insert(transaction, TRY(read_values(values, count))));
    if (optional_id != nullptr) *optional_id = id;
    return {};
  };
  return call_table(txn, table, body, optional_id);
}

espalier_status espalier_table_insert_batch(espalier_txn* txn, const espalier_table* table,
                                            const espalier_vector* columns, size_t column_count,
                                            size_t row_count, uint64_t* optional_ids) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    const auto given = TRY(array(columns, column_count, "the columns"));
    if (given.empty() && row_count > 0) {
      return fail(ErrorCode::invalid_argument, "a batch of rows needs a column");
    }
    std::vector<ColumnCopy> copies(column_count);
    std::vector<ColumnView> views(column_count);
    for (std::size_t i = 0; i < column_count; ++i) {
      views[i] = TRY(read_vector(given[i], row_count, copies[i]));
    }
    const std::vector<RowRange> ranges = TRY(rows.insert_batch(transaction, views));
    if (optional_ids == nullptr) return {};
    for (const RowRange& range : ranges) {
      for (RowId id = range.first; id <= range.last; ++id) *optional_ids++ = id;
    }
    return {};
  });
}

espalier_status espalier_table_get(espalier_txn* txn, const espalier_table* table, uint64_t id,
                                   const espalier_value** values, size_t* count) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Result<bool> {
    TRY(require(static_cast<const void*>(values), "the values"));
    TRY(require(count, "the count"));
    std::optional<Row> found = TRY(rows.get(transaction, id));
    if (!found) return false;
    auto& [row, views] = txn->row;
    row = *std::move(found);
    views.resize(row.size());
    for (std::size_t i = 0; i < row.size(); ++i) views[i] = value_to_c(row[i]);
    *values = views.data();
    *count = views.size();
    return true;
  };
  return call_table(txn, table, body, values, count);
}

espalier_status espalier_table_estimate_rows(espalier_txn* txn, const espalier_table* table,
                                             uint64_t* count) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    TRY(require(count, "the count"));
    *count = TRY(rows.estimate_rows(transaction));
    return {};
  };
  return call_table(txn, table, body, count);
}

espalier_status espalier_table_id_range(espalier_txn* txn, const espalier_table* table,
                                        uint64_t* first, uint64_t* last) {
  return give_ids(txn, table, &Table::id_range, first, last);
}

espalier_status espalier_table_update(espalier_txn* txn, const espalier_table* table, uint64_t id,
                                      const espalier_value* values, size_t count) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) -> Status {
    return rows.update(transaction, id, TRY(read_values(values, count)));
  });
}

espalier_status espalier_table_erase(espalier_txn* txn, const espalier_table* table, uint64_t id) {
  return call_table(txn, table, [&](Transaction& transaction, const Table& rows) {
    return rows.erase(transaction, id);
  });
}

espalier_status espalier_table_erase_range(espalier_txn* txn, const espalier_table* table,
                                           uint64_t first, uint64_t last,
                                           uint64_t* optional_count) {
  const auto body = [&](Transaction& transaction, const Table& rows) -> Status {
    const std::uint64_t erased = TRY(rows.erase_range(transaction, {first, last}));
    if (optional_count != nullptr) *optional_count = erased;
    return {};
  };
  return call_table(txn, table, body, optional_count);
}
