#include "bindings/c/handles.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_OPEN_READ_ONLY == static_cast<int>(OpenMode::read_only));

Result<Options> read_db_options(const espalier_db_options* pointer) {
  const espalier_db_options given = TRY(read_options(pointer));
  Options options{
      .mode = OpenMode{TRY(choice(given.mode, 0, ESPALIER_OPEN_READ_ONLY, "open mode"))},
      .initial_bytes = given.initial_bytes,
      .io_backend = given.portable_io != 0 ? IoBackend::portable : IoBackend::automatic,
      .direct_io = given.direct_io != 0};
  options.scratch_folder = TRY(view(given.scratch_folder, "the scratch folder"));
  set_if_given(options.cache_bytes, given.cache_bytes);
  set_if_given(options.growth_bytes, given.growth_bytes);
  set_if_given(options.checkpoint_bytes, given.checkpoint_bytes);
  set_if_given(options.relaxed_window, given.relaxed_window_ms);
  set_if_given(options.compression_level, given.compression_level);
  return options;
}

espalier_status call_member(espalier_db* db, Status (Database::*member)()) {
  return call([&]() -> Status { return (TRY(checked(db))->database.*member)(); });
}

}  // namespace

espalier_status espalier_db_open(espalier_bytes path, const espalier_db_options* options,
                                 espalier_db** db) {
  const auto open = [&]() -> Result<Database> {
    const std::string_view name = TRY(view(path, "the path"));
    return Database::open(name, TRY(read_db_options(options)));
  };
  return call([&] { return hand_out(db, open); }, db);
}

espalier_status espalier_db_close(espalier_db* db) { return call_member(db, &Database::close); }

void espalier_db_free(espalier_db* db) { take_back(db); }

espalier_status espalier_db_refresh(espalier_db* db) { return call_member(db, &Database::refresh); }

espalier_status espalier_db_set_snapshot_memory_limit(espalier_db* db, uint64_t bytes) {
  return call(
      [&]() -> Status { return TRY(checked(db))->database.set_snapshot_memory_limit(bytes); });
}

espalier_status espalier_db_sync(espalier_db* db) { return call_member(db, &Database::sync); }

espalier_status espalier_db_checkpoint(espalier_db* db) {
  return call_member(db, &Database::checkpoint);
}

espalier_status espalier_db_wait_for_reclaim(espalier_db* db) {
  return call_member(db, &Database::wait_for_reclaim);
}

espalier_status espalier_db_apply_retention(espalier_db* db, espalier_bytes table,
                                            uint64_t* erased) {
  return call(
      [&]() -> Status {
        const std::string_view name = TRY(view(table, "the table's name"));
        const RetentionReport report = TRY(TRY(checked(db))->database.apply_retention(name));
        if (erased != nullptr) *erased = report.rows_erased;
        return {};
      },
      erased);
}
