#include "bindings/c/callbacks.h"
#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_INVALID_UTF8_REPLACE == static_cast<int>(InvalidUtf8::replace));

Result<ScanOptions> read_arrow_rows(const espalier_arrow_options& given) {
  ScanOptions scan{
      .ids_only = given.ids_only != 0,
      .execution = {given.threads, given.ignore_indexes == 0, given.discard_pages == 0}};
  scan.columns = TRY(read_names(given.columns, given.column_count));
  scan.filters = TRY(read_filters(given.filters, given.filter_count));
  set_if_given(scan.rows.first, given.first_id);
  set_if_given(scan.rows.last, given.last_id);
  return scan;
}

Result<ArrowScanOptions> read_arrow_options(const espalier_arrow_options* pointer) {
  const espalier_arrow_options given = TRY(read_options(pointer));
  ArrowScanOptions options{.descending = given.descending != 0};
  options.scan = TRY(read_arrow_rows(given));
  options.row_id_column = TRY(view(given.row_id_column, "the name of the row id column"));
  options.order_by = TRY(view(given.order_by, "the column to order by"));
  options.dictionary_columns =
      TRY(read_names(given.dictionary_columns, given.dictionary_column_count));
  options.invalid_utf8 = InvalidUtf8{TRY(
      choice(given.invalid_utf8, 0, ESPALIER_INVALID_UTF8_REPLACE, "way to treat invalid UTF-8"))};
  const std::string_view zone = TRY(view(given.time_zone, "the time zone"));
  if (given.zoneless != 0 && !zone.empty()) {
    return fail(ErrorCode::invalid_argument, "zoneless timestamps cannot have a time zone");
  }
  if (given.zoneless != 0 || !zone.empty()) options.time_zone = zone;
  set_if_given(options.limit, given.limit);
  set_if_given(options.memory_bytes, given.memory_bytes);
  set_if_given(options.batch_rows, given.batch_rows);
  set_if_given(options.batch_bytes, given.batch_bytes);
  return options;
}

Result<ArrowAppendOptions> read_append_options(const espalier_arrow_append_options* pointer) {
  const espalier_arrow_append_options given = TRY(read_options(pointer));
  ArrowAppendOptions options{.create_table = given.create_table != 0};
  if (given.on_progress != nullptr) {
    options.on_progress = [given](std::uint64_t rows) {
      return from_callback(given.on_progress(given.context, rows, 0));
    };
  }
  return options;
}

}  // namespace

espalier_status espalier_arrow_schema(espalier_txn* txn, espalier_bytes table,
                                      const espalier_arrow_options* options, ArrowSchema* schema) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(schema, "the schema"));
    const std::string_view name = TRY(view(table, "the table's name"));
    return arrow_schema(own.transaction, name, TRY(read_arrow_options(options)), *schema);
  };
  return call_in_turn(txn, body, schema);
}

espalier_status espalier_arrow_dictionary_columns(espalier_txn* txn, espalier_bytes table,
                                                  const espalier_bytes** names, size_t* count) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(static_cast<const void*>(names), "the names"));
    TRY(require(count, "the count"));
    const std::string_view name = TRY(view(table, "the table's name"));
    espalier_txn::Names& lent = own.dictionary_columns;
    lent.content = TRY(arrow_dictionary_columns(own.transaction, name));
    lent.views = names_to_c(lent.content);
    *names = lent.views.data();
    *count = lent.views.size();
    return {};
  };
  return call_in_turn(txn, body, names, count);
}

espalier_status espalier_arrow_scan(espalier_txn* txn, espalier_bytes table,
                                    const espalier_arrow_options* options,
                                    ArrowArrayStream* stream) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(stream, "the stream"));
    const std::string_view name = TRY(view(table, "the table's name"));
    ArrowScanOptions how = TRY(read_arrow_options(options));
    how.transaction_mutex = own.turns;
    return scan_to_arrow(own.transaction, name, how, *stream);
  };
  return call_in_turn(txn, body, stream);
}

espalier_status espalier_arrow_scan_snapshot(espalier_db* db, espalier_bytes table,
                                             const espalier_arrow_options* options,
                                             espalier_interrupt_check optional_check, void* context,
                                             ArrowArrayStream* stream) {
  const auto body = [&]() -> Status {
    Database& database = TRY(checked(db))->database;
    TRY(require(stream, "the stream"));
    const std::string_view name = TRY(view(table, "the table's name"));
    const ArrowScanOptions how = TRY(read_arrow_options(options));
    Transaction txn = database.begin({.isolation = Isolation::snapshot});
    TRY(set_interrupt_check(txn, read_interrupt_check(optional_check, context)));
    return scan_to_arrow(std::move(txn), name, how, *stream);
  };
  return call(body, stream);
}

espalier_status espalier_arrow_stream_status(const ArrowArrayStream* stream) {
  return call([&]() -> Status {
    TRY(require(stream, "the stream"));
    std::optional<Error> error = arrow_stream_error(*stream);
    return error ? std::unexpected(std::move(*error)) : Status();
  });
}

espalier_status espalier_arrow_create_table(espalier_txn* txn, espalier_bytes name,
                                            const ArrowSchema* schema, espalier_table** table) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(schema, "the schema"));
    const std::string_view table_name = TRY(view(name, "the table's name"));
    const Schema columns = TRY(schema_from_arrow(*schema));
    return hand_out(table,
                    [&] { return own.transaction.create_table(table_name, columns.columns); });
  };
  return call_in_turn(txn, body, table);
}

espalier_status espalier_arrow_append(espalier_txn* txn, espalier_bytes table,
                                      ArrowArrayStream* stream,
                                      const espalier_arrow_append_options* options,
                                      uint64_t* optional_count) {
  // The stream may be a scan of this transaction that other threads pull, so the turn is not held
  // throughout.
  const auto body = [&]() -> Status {
    espalier_txn& own = *TRY(checked(txn));
    TRY(require(stream, "the stream"));
    const std::string_view name = TRY(view(table, "the table's name"));
    ArrowAppendOptions how = TRY(read_append_options(options));
    how.transaction_mutex = own.turns;
    const std::uint64_t rows = TRY(append_from_arrow(own.transaction, name, *stream, how));
    if (optional_count != nullptr) *optional_count = rows;
    return {};
  };
  const espalier_status status = call(body, optional_count);
  if (stream != nullptr && stream->release != nullptr) stream->release(stream);
  return status;
}
