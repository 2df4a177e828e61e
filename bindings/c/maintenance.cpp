// Checking, rearranging, moving, copying, merging and upgrading whole databases.
#include <espalier/upgrade.h>

#include <limits>

#include "bindings/c/callbacks.h"
#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_CONFLICT_REPLACE == static_cast<int>(OnConflict::replace));

Status tell_problems(std::span<const std::string> problems, espalier_problem_handler handler,
                     void* context) {
  if (handler == nullptr) return {};
  for (const std::string& problem : problems) TRY(from_callback(handler(context, to_c(problem))));
  return {};
}

espalier_status rearrange(espalier_db* db, const espalier_defragment_options* options,
                          Result<RearrangeReport> (Database::*member)(const RearrangeOptions&),
                          std::string_view work) {
  return call([&]() -> Status {
    const espalier_defragment_options given = TRY(read_options(options));
    RearrangeOptions how{.spare_bytes = given.spare_bytes};
    set_if_given(how.fill, given.fill);
    set_if_given(how.patience, given.patience_ms);
    if (TRY((TRY(checked(db))->database.*member)(how)).finished) return {};
    return fail(ErrorCode::busy, "{} stopped early for a reader of an older snapshot", work);
  });
}

Result<CopyReport> copy_by_options(espalier_bytes source, espalier_bytes target,
                                   const espalier_backup_options* options, CopyOptions how) {
  const std::string_view from = TRY(view(source, "the source's path"));
  const std::string_view to = TRY(view(target, "the target's path"));
  const espalier_backup_options given = TRY(read_options(options));
  set_if_given(how.compression_level, given.compression_level);
  set_if_given(how.cache_bytes, given.cache_bytes);
  set_if_given(how.fill, given.fill);
  set_if_given(how.threads,
               std::min<std::uint64_t>(given.threads, std::numeric_limits<unsigned>::max()));
  return copy_database(from, to, how);
}

Result<MergeOptions> read_merge_options(const espalier_merge_options* pointer) {
  const espalier_merge_options given = TRY(read_options(pointer));
  const OnConflict existing_keys{
      TRY(choice(given.existing_keys, 0, ESPALIER_CONFLICT_REPLACE, "way with existing keys"))};
  MergeOptions options{existing_keys};
  options.skip = TRY(read_names(given.skip, given.skip_count));
  options.on_progress = read_progress(given.on_progress, given.context);
  if (given.on_rows == nullptr) return options;
  options.on_rows = [given](const std::string& table, std::span<const RowId> from,
                            std::span<const RowId> to) {
    given.on_rows(given.context, to_c(table), from.data(), to.data(), from.size());
  };
  return options;
}

}  // namespace

espalier_status espalier_db_check(espalier_db* db) {
  return espalier_db_check_all(db, nullptr, nullptr);
}

espalier_status espalier_db_check_all(espalier_db* db, espalier_problem_handler handler,
                                      void* context) {
  return call([&]() -> Status {
    const CheckReport found = TRY(TRY(checked(db))->database.check());
    if (found.problems.empty()) return {};
    TRY(tell_problems(found.problems, handler, context));
    return fail(ErrorCode::corrupt, "{}", found.problems.front());
  });
}

espalier_status espalier_db_defragment(espalier_db* db,
                                       const espalier_defragment_options* options) {
  return rearrange(db, options, &Database::defragment, "defragmenting");
}

espalier_status espalier_db_linearize(espalier_db* db, const espalier_defragment_options* options) {
  return rearrange(db, options, &Database::linearize, "linearizing");
}

espalier_status espalier_db_move_to(espalier_db* db, espalier_bytes target,
                                    const espalier_move_options* options,
                                    espalier_move_report* optional_report) {
  const auto body = [&]() -> Status {
    const std::string_view path = TRY(view(target, "the target's path"));
    const espalier_move_options given = TRY(read_options(options));
    MoveOptions how{.on_progress = read_progress(given.on_progress, given.context)};
    set_if_given(how.patience, given.patience_ms);
    const MoveReport moved = TRY(TRY(checked(db))->database.move_to(path, how));
    if (optional_report == nullptr) return {};
    *optional_report = {moved.source_bytes, moved.target_bytes,
                        static_cast<std::uint64_t>(moved.pause.count())};
    return {};
  };
  return call(body, optional_report);
}

espalier_status espalier_db_merge_into(espalier_db* source, espalier_txn* target,
                                       const espalier_merge_options* options,
                                       espalier_merge_report* optional_report) {
  const auto body = [&](espalier_txn& own) -> Status {
    const MergeOptions how = TRY(read_merge_options(options));
    const MergeReport merged = TRY(TRY(checked(source))->database.merge_into(own.transaction, how));
    if (optional_report == nullptr) return {};
    *optional_report = {merged.rows, merged.entries, merged.existing_keys};
    return {};
  };
  return call_in_turn(target, body, optional_report);
}

espalier_status espalier_backup(espalier_bytes source, espalier_bytes target,
                                const espalier_backup_options* options) {
  return call([&] { return copy_by_options(source, target, options, {}); });
}

espalier_status espalier_salvage(espalier_bytes source, espalier_bytes target,
                                 const espalier_backup_options* options,
                                 espalier_problem_handler on_loss, void* context,
                                 size_t* optional_loss_count) {
  const auto body = [&]() -> Status {
    const CopyReport copied = TRY(copy_by_options(source, target, options, {.salvage = true}));
    if (optional_loss_count != nullptr) *optional_loss_count = copied.losses.size();
    return tell_problems(copied.losses, on_loss, context);
  };
  return call(body, optional_loss_count);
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
