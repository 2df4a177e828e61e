#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

Result<Scan> open_scan(Transaction& txn, const Table& table, const espalier_scan_options& given) {
  ScanOptions options{.ids_only = given.ids_only != 0, .execution = {.threads = given.threads}};
  options.columns = TRY(read_names(given.columns, given.column_count));
  options.filters = TRY(read_filters(given.filters, given.filter_count));
  const std::string_view index = TRY(view(given.index, "the index's name"));
  KeyRange keys = TRY(read_range(given.keys));
  if (index.empty()) {
    if (given.descending != 0 || !keys.from.empty() || keys.to) {
      return fail(ErrorCode::invalid_argument, "only a scan of an index takes keys or descending");
    }
    set_if_given(options.rows.first, given.first_id);
    set_if_given(options.rows.last, given.last_id);
    return table.scan(txn, options);
  }
  if (given.first_id != 0 || given.last_id != 0 || given.threads != 0) {
    return fail(ErrorCode::invalid_argument, "a scan of an index takes no row ids and no threads");
  }
  return table.scan_index(txn, index,
                          {std::move(keys), given.descending != 0, std::move(options.columns),
                           options.ids_only, std::move(options.filters)});
}

espalier_vector lend_column(const ColumnView& column, ConvertedColumn& converted) {
  espalier_vector vector{};
  vector.type = to_c(column.type);
  if (!column.nulls.empty()) vector.nulls = column.nulls.data();
  if (holds_bytes(column.type)) {
    converted.bytes.resize(column.size());
    std::ranges::transform(column.strings, converted.bytes.begin(),
                           [](std::string_view bytes) { return to_c(bytes); });
    vector.bytes = converted.bytes.data();
  } else if (column.type == Type::float64) {
    converted.reals = same_bits<double>(column.numbers);
    vector.reals = converted.reals.data();
  } else {
    vector.integers = column.numbers.data();
  }
  return vector;
}

Result<espalier_value> value_in(const espalier_vector& vector, std::size_t row) {
  espalier_value value{};
  if (vector.nulls != nullptr && vector.nulls[row] != 0) return value;
  const Type type = TRY(read_type(vector.type));
  value.type = vector.type;
  if (holds_bytes(type)) {
    value.bytes = TRY(array(vector.bytes, row + 1, "a column's bytes")).back();
  } else if (type == Type::float64) {
    value.real = TRY(array(vector.reals, row + 1, "a column's reals")).back();
  } else {
    value.integer = TRY(array(vector.integers, row + 1, "a column's integers")).back();
  }
  return value;
}

}  // namespace

espalier_status espalier_scan_open(espalier_txn* txn, const espalier_table* table,
                                   const espalier_scan_options* options, espalier_scan** scan) {
  const auto body = [&](espalier_txn& own) -> Status {
    const Table& rows = TRY(checked(table))->table;
    const espalier_scan_options given = TRY(read_options(options));
    return hand_out(scan, [&] { return open_scan(own.transaction, rows, given); }, own.turns);
  };
  return call_in_turn(txn, body, scan);
}

espalier_status espalier_scan_next(espalier_scan* scan, espalier_batch* batch) {
  const auto body = [&](espalier_scan& own) -> Result<bool> {
    TRY(require(batch, "the batch"));
    if (own.lost_rows) return fail(ErrorCode::out_of_memory, "the scan ran out of memory earlier");
    const std::optional<Batch> rows = TRY(own.scan.next());
    if (!rows) return false;
    own.lost_rows = true;
    auto& [converted, vectors] = own.columns;
    converted.resize(rows->columns.size());
    vectors.resize(rows->columns.size());
    for (std::size_t i = 0; i < vectors.size(); ++i) {
      vectors[i] = lend_column(rows->columns[i], converted[i]);
    }
    *batch = {rows->size(), rows->ids.data(), vectors.data(), vectors.size()};
    own.lost_rows = false;
    return true;
  };
  return call_in_turn(scan, body, batch);
}

void espalier_scan_free(espalier_scan* scan) { take_back(scan); }

espalier_status espalier_batch_value(const espalier_batch* batch, size_t row, size_t column,
                                     espalier_value* value) {
  const auto body = [&]() -> Status {
    TRY(require(batch, "the batch"));
    TRY(require(value, "the value"));
    const auto columns = TRY(array(batch->columns, batch->column_count, "the batch's columns"));
    if (row >= batch->row_count || column >= columns.size()) {
      return fail(ErrorCode::invalid_argument,
                  "row {}, column {} is outside a batch of {} rows and {} columns", row, column,
                  batch->row_count, columns.size());
    }
    *value = TRY(value_in(columns[column], row));
    return {};
  };
  return call(body, value);
}
