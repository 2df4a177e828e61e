// The methods of Connection.
#include "bindings/python/native/bindings.h"
#include "formats/schema_json.h"

namespace espalier::python {
namespace {

int compression_level_from(nb::handle level) {
  if (level.is_none()) return Options().compression_level;
  return static_cast<int>(integer_from(level, "compression_level", std::numeric_limits<int>::min(),
                                       std::numeric_limits<int>::max()));
}

void connection_init(ConnectionRef* self, nb::handle path, nb::handle given) {
  Options options;
  options.mode = static_cast<OpenMode>(integer_from(given["mode"], "mode"));
  options.cache_bytes = count_from(given["cache_bytes"], "cache_bytes", options.cache_bytes);
  options.checkpoint_bytes =
      count_from(given["checkpoint_bytes"], "checkpoint_bytes", options.checkpoint_bytes);
  options.compression_level = compression_level_from(given["compression_level"]);
  options.io_backend = static_cast<IoBackend>(integer_from(given["io_backend"], "io_backend"));
  options.direct_io = flag_from(given["direct_io"]);
  options.scratch_folder = bytes_from(given["scratch_folder"]);
  const nb::object snapshots = given["snapshot_bytes"];
  const std::uint64_t snapshot_bytes = count_from(snapshots, "snapshot_bytes", 0);
  const std::filesystem::path file = bytes_from(path);

  const ConnectionRef opened{
      run_call(nullptr, nullptr, [&] { return Connection::open(file, options); })};
  if (!snapshots.is_none()) {
    opened->run([&](Database& db) { return db.set_snapshot_memory_limit(snapshot_bytes); });
  }
  new (self) ConnectionRef(opened);
}

void connection_close(ConnectionRef& self) {
  run_call(self.pointer.get(), nullptr, [&] { return self->close(); });
}

SessionRef connection_begin(ConnectionRef& self, nb::handle isolation, nb::handle durable,
                            nb::handle timeout) {
  const TransactionOptions options{
      .isolation = static_cast<Isolation>(integer_from(isolation, "isolation")),
      .durability = flag_from(durable) ? Durability::durable : Durability::relaxed,
      .lock_timeout = std::chrono::milliseconds(integer_from(timeout, "lock_timeout"))};
  return {self->run([&](Database&) { return self->begin(options); })};
}

/// Binds a method of Database that takes nothing and returns a Status.
template <Status (Database::*Method)()>
void connection_do(ConnectionRef& self) {
  self->run([](Database& db) { return (db.*Method)(); });
}

void connection_apply_retention(ConnectionRef& self, nb::handle table) {
  const std::string name = name_from(table);
  self->run([&](Database& db) { return db.apply_retention(name, self->interruptible()); });
}

nb::object connection_backup(ConnectionRef& self, nb::handle target, nb::handle level) {
  const std::filesystem::path copy = bytes_from(target);
  const CopyOptions options{.compression_level = compression_level_from(level),
                            .on_progress = self->interruptible()};
  const CopyReport report = self->run([&](Database& db) -> Result<CopyReport> {
    TRY(db.sync());  // The copy sees only what is durable.
    return copy_database(self->path(), copy, options);
  });
  return nb::make_tuple(report.source_bytes, report.copy_bytes, report.rows, report.entries);
}

std::uint64_t connection_defragment(ConnectionRef& self) {
  const RearrangeOptions options{.on_progress = self->interruptible()};
  return self->run([&](Database& db) { return db.defragment(options); }).after.file_bytes;
}

nb::object shape_to_python(std::string_view name, const TreeShape& shape) {
  return nb::make_tuple(to_str(name), shape.entries, shape.pages, shape.disk_bytes);
}

nb::object table_stats_to_python(const TableStats& table) {
  const nb::list columns = to_list(table.columns, [](const ColumnStats& column) {
    return nb::make_tuple(to_str(column.name), to_str(type_name(column.type)),
                          to_str(formats::storage_name(column.storage)), column.nulls,
                          column.distinct, column.plain_bytes, column.stored_bytes);
  });
  const nb::list indexes = to_list(table.indexes, [](const IndexStats& index) {
    return shape_to_python(index.index.name, index.shape);
  });
  return nb::make_tuple(to_str(table.name), table.rows, columns, indexes);
}

nb::object connection_stats(ConnectionRef& self) {
  const Stats stats = self->run([](Database& db) { return db.stats(); });
  return nb::make_tuple(stats.file_bytes, stats.free_bytes, stats.log_bytes,
                        to_list(stats.tables, table_stats_to_python),
                        to_list(stats.trees, [](const TreeStats& tree) {
                          return shape_to_python(tree.name, tree.shape);
                        }));
}

nb::object connection_check(ConnectionRef& self) {
  const CheckReport report = self->run([](Database& db) { return db.check(); });
  return nb::make_tuple(to_strs(report.problems), report.pages, report.rows);
}

}  // namespace

void bind_database(nb::module_& module) {
  nb::class_<ConnectionRef> connection(module, "Connection", nb::is_weak_referenceable());
  bind_method(connection, "__init__", connection_init);
  bind_method(connection, "close", connection_close);
  connection.def("is_closed", [](ConnectionRef& self) { return self->is_closed(); });
  bind_method(connection, "begin", connection_begin);
  bind_method(connection, "refresh", connection_do<&Database::refresh>);
  bind_method(connection, "sync", connection_do<&Database::sync>);
  bind_method(connection, "checkpoint", connection_do<&Database::checkpoint>);
  bind_method(connection, "apply_retention", connection_apply_retention);
  bind_method(connection, "backup", connection_backup);
  bind_method(connection, "defragment", connection_defragment);
  bind_method(connection, "stats", connection_stats);
  bind_method(connection, "check", connection_check);
}

}  // namespace espalier::python
