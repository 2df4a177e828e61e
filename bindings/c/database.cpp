#include <espalier/upgrade.h>

#include <limits>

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

espalier_status espalier_db_check(espalier_db* db) {
  return call([&]() -> Status {
    const CheckReport found = TRY(TRY(checked(db))->database.check());
    if (found.problems.empty()) return {};
    return fail(ErrorCode::corrupt, "{}", found.problems.front());
  });
}

espalier_status espalier_db_defragment(espalier_db* db,
                                       const espalier_defragment_options* options) {
  return call([&]() -> Status {
    const espalier_defragment_options given = TRY(read_options(options));
    RearrangeOptions how{.spare_bytes = given.spare_bytes};
    set_if_given(how.fill, given.fill);
    set_if_given(how.patience, given.patience_ms);
    if (TRY(TRY(checked(db))->database.defragment(how)).finished) return {};
    return fail(ErrorCode::busy, "defragmenting stopped early for a reader of an older snapshot");
  });
}

espalier_status espalier_backup(espalier_bytes source, espalier_bytes target,
                                const espalier_backup_options* options) {
  return call([&]() -> Result<CopyReport> {
    const std::string_view from = TRY(view(source, "the source's path"));
    const std::string_view to = TRY(view(target, "the target's path"));
    const espalier_backup_options given = TRY(read_options(options));
    CopyOptions how;
    set_if_given(how.compression_level, given.compression_level);
    set_if_given(how.cache_bytes, given.cache_bytes);
    set_if_given(how.fill, given.fill);
    set_if_given(how.threads,
                 std::min<std::uint64_t>(given.threads, std::numeric_limits<unsigned>::max()));
    return copy_database(from, to, how);
  });
}

espalier_status espalier_file_format_version(espalier_bytes path, uint32_t* version) {
  return call(
      [&]() -> Status {
        TRY(require(version, "the version"));
        *version = TRY(file_format_version(TRY(view(path, "the path"))));
        return {};
      },
      version);
}

espalier_status espalier_upgrade(espalier_bytes path, const espalier_upgrade_options* options) {
  return call([&]() -> Result<UpgradeReport> {
    const std::string_view name = TRY(view(path, "the path"));
    const espalier_upgrade_options given = TRY(read_options(options));
    if (given.reserved != 0) {
      return fail(ErrorCode::invalid_argument, "the options' reserved member must be zero");
    }
    UpgradeOptions how;
    set_if_given(how.cache_bytes, given.cache_bytes);
    return upgrade_database(name, how);
  });
}
