// Scans and appends, through the Arrow PyCapsule interface. Rows for Python are decoded from the
// same stream, so that they cannot differ from what a consumer of Arrow gets.
#include "bindings/python/native/bindings.h"
#include "bindings/python/native/cells.h"
#include "bindings/python/native/guarded_source.h"
#include "bindings/python/native/query.h"
#include "bindings/python/native/scan_stream.h"

namespace espalier::python {
namespace {

constexpr const char* stream_capsule_name = "arrow_array_stream";

/// Moves the struct into a capsule, which releases it unless a consumer takes it.
template <class Struct>
nb::object to_capsule(Releasing<Struct>& source, const char* name) {
  auto moved = std::make_unique<Struct>();
  nb::capsule capsule(moved.get(), name, [](void* pointer) noexcept {
    const std::unique_ptr<Struct> owned(static_cast<Struct*>(pointer));
    if (owned->release != nullptr) owned->release(owned.get());
  });
  *moved.release() = std::exchange(source.value, {});
  return capsule;
}

ArrowScanOptions scan_options_from(const Query& query, nb::handle given) {
  ArrowScanOptions options;
  options.scan = {.rows = query.rows,
                  .columns = texts_from(given["columns"], "the name of a column"),
                  .filters = query.filters,
                  .execution = query.execution};
  options.scan.ids_only = options.scan.columns.empty();
  options.scan.execution.keep_pages = flag_from(given["keep_pages"]);
  options.row_id_column = text_from(given["row_id_column"], "row_id_column");
  options.order_by = text_from(given["order_by"], "order_by");
  options.descending = flag_from(given["descending"]);
  options.limit = count_from(given["limit"], "limit", options.limit);
  options.memory_bytes = query.memory_bytes;
  options.dictionary_columns = texts_from(given["dictionaries"], "the name of a column");
  options.invalid_utf8 =
      static_cast<InvalidUtf8>(integer_from(given["invalid_utf8"], "invalid_utf8"));
  options.time_zone = text_from(given["time_zone"], "time_zone");
  options.times_as_integers = flag_from(given["times_as_integers"]);
  options.batch_rows = count_from(given["batch_rows"], "batch_rows", options.batch_rows);
  return options;
}

bool bit_at(const void* bits, std::int64_t position) {
  return ((static_cast<const std::uint8_t*>(bits)[position / 8] >> (position % 8)) & 1) != 0;
}

/// Reads a column that the library has made with `times_as_integers`, and that is not a dictionary.
Value exported_value(const ArrowArray& column, Type type, std::int64_t row) {
  row += column.offset;
  if (column.buffers[0] != nullptr && !bit_at(column.buffers[0], row)) return {};
  if (type == Type::boolean) return bit_at(column.buffers[1], row);
  if (!holds_bytes(type))
    return Value::from_number(type, static_cast<const std::int64_t*>(column.buffers[1])[row]);
  const auto* const offsets = static_cast<const std::int32_t*>(column.buffers[1]);
  const auto* const bytes = static_cast<const char*>(column.buffers[2]);
  return Value::from_bytes(type, {bytes + offsets[row], bytes + offsets[row + 1]});
}

/// What Python calls Stream. It is read either by one consumer of Arrow or as rows.
struct OpenScan {
  std::shared_ptr<ScanStream> stream;
  std::unique_ptr<Releasing<ArrowArray>> batch = std::make_unique<Releasing<ArrowArray>>();
  std::int64_t rows_given = 0;  // Of the batch.
};

nb::object stream_export(OpenScan& self, nb::handle /*requested_schema*/) {
  Releasing<ArrowArrayStream> exported;
  exported.value = ScanStream::hand_over(self.stream);
  return to_capsule(exported, stream_capsule_name);
}

/// Returns no rows only at the end.
nb::object stream_read_rows(OpenScan& self, nb::handle most) {
  const std::int64_t wanted = integer_from(most, "a count", 1, 1 << 20);
  ArrowArray& batch = self.batch->value;
  if (batch.release == nullptr || self.rows_given == batch.length) {
    self.batch->reset();
    self.rows_given = 0;
    self.stream->read(batch);
  }
  const std::vector<Type>& types = self.stream->types();
  nb::list rows;
  for (const std::int64_t end = std::min(batch.length, self.rows_given + wanted);
       self.rows_given < end; ++self.rows_given) {
    const nb::object row = checked(PyTuple_New(std::ssize(types)));
    for (std::size_t i = 0; i < types.size(); ++i) {
      const Value value = exported_value(*batch.children[i], types[i], self.rows_given);
      PyTuple_SET_ITEM(row.ptr(), static_cast<Py_ssize_t>(i), to_cell(value).release().ptr());
    }
    rows.append(row);
  }
  return rows;
}

/// Raises what has made the stream fail, of which its consumer has seen only the message.
void stream_raise_failure(OpenScan& self) {
  if (Py_MakePendingCalls() != 0) throw nb::python_error();
  if (const std::optional<Error>& failure = self.stream->failure()) throw_error(*failure);
}

nb::object stream_wanted_memory(OpenScan& self) {
  nb::list sizes;
  for (const std::size_t bytes : self.stream->stock().reorder()) sizes.append(bytes);
  return sizes;
}

/// Takes the capsule of a uint8 array whose buffer is writable, and is used by nothing else.
void stream_give_memory(OpenScan& self, nb::handle capsule) {
  auto* const offered =
      static_cast<ArrowArray*>(PyCapsule_GetPointer(capsule.ptr(), "arrow_array"));
  if (offered == nullptr) throw nb::python_error();
  const auto owner = std::make_shared<Releasing<ArrowArray>>();
  owner->value = std::exchange(*offered, {});
  const ArrowArray& array = owner->value;
  if (array.release == nullptr || array.n_buffers != 2) {
    throw_error({ErrorCode::invalid_argument, "the memory is not an array of bytes"});
  }
  self.stream->stock().add({owner, const_cast<void*>(array.buffers[1])},
                           static_cast<std::size_t>(array.length));
}

OpenScan session_scan(SessionRef& self, const Query& query, nb::handle given) {
  return {ScanStream::open(self.pointer, query.table, scan_options_from(query, given))};
}

nb::object session_arrow_schema(SessionRef& self, const Query& query, nb::handle given) {
  ArrowScanOptions options = scan_options_from(query, given);
  Releasing<ArrowSchema> schema;
  self->run(
      [&](Transaction& txn) { return arrow_schema(txn, query.table, options, schema.value); });
  return to_capsule(schema, "arrow_schema");
}

nb::object session_dictionary_columns(SessionRef& self, nb::handle table_name) {
  const std::string name = name_from(table_name);
  return to_strs(self->run([&](Transaction& txn) { return arrow_dictionary_columns(txn, name); }));
}

std::uint64_t session_append(SessionRef& self, nb::handle table_name, nb::handle capsule,
                             nb::handle create) {
  const std::string name = name_from(table_name);
  ArrowAppendOptions options{.create_table = flag_from(create), .on_progress = [&](std::uint64_t) {
                               return self->connection().check_interrupt();
                             }};
  if (PyCapsule_IsValid(capsule.ptr(), stream_capsule_name) == 0) {
    throw_type_error("the result of __arrow_c_stream__", "a capsule named arrow_array_stream",
                     capsule);
  }
  auto& offered =
      *static_cast<ArrowArrayStream*>(PyCapsule_GetPointer(capsule.ptr(), stream_capsule_name));
  if (offered.release == nullptr)
    throw_error({ErrorCode::invalid_argument, "the Arrow stream has been consumed"});
  GuardedSource source(offered);
  return self->run_with_mutex([&](Transaction& txn, const std::shared_ptr<std::mutex>& mutex) {
    options.transaction_mutex = mutex;
    Result<std::uint64_t> rows = append_from_arrow(txn, name, source.stream(), options);
    if (const std::optional<Error> cause = source.failure(); cause && !rows) {
      rows = std::unexpected(*cause);
    }
    return rows;
  });
}

}  // namespace

void bind_streams(nb::module_& module, SessionClass& session) {
  module.def("stop_sources", stop_sources);
  nb::class_<OpenScan> stream(module, "Stream");
  stream.def("__arrow_c_stream__", stream_export, nb::arg("requested_schema") = nb::none());
  bind_method(stream, "read_rows", stream_read_rows);
  bind_method(stream, "raise_failure", stream_raise_failure);
  bind_method(stream, "wanted_memory", stream_wanted_memory);
  bind_method(stream, "give_memory", stream_give_memory);
  bind_method(session, "scan", session_scan);
  bind_method(session, "arrow_schema", session_arrow_schema);
  bind_method(session, "dictionary_columns", session_dictionary_columns);
  bind_method(session, "append", session_append);
}

}  // namespace espalier::python
