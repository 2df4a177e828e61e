#include "engine/upgrade/upgrader.h"

#include "base/io/system_files.h"
#include "engine/api/database_call.h"
#include "engine/api/handles.h"
#include "engine/table/schema_changes.h"
#include "engine/upgrade/summary_filler.h"

namespace espalier {
namespace engine {
namespace {

/// A tree works without a change buffer too, so this may be cut short and done again.
Status add_change_buffers(Database& database) {
  return database.transact([](Transaction& txn) -> Status {
    for (const std::string& name : TRY(txn.tree_names())) {
      const auto has_one = [](TransactionImpl&, const RelationPtr& tree) -> Result<bool> {
        return tree->change_buffer != nullptr;
      };
      if (TRY(read_from(txn, name, RelationKind::tree, has_one))) continue;
      TRY(run_change(txn, add_change_buffer, name));
    }
    return {};
  });
}

}  // namespace

Result<UpgradeReport> upgrade_file(const Environment& environment,
                                   const std::filesystem::path& path,
                                   const UpgradeOptions& options) {
  UpgradeReport report{.new_version = format_version};
  const auto convert_storage = [&](StorageManager& storage) -> Status {
    report.old_version = storage.store().format();
    storage.store().raise_format(format_version);
    report.pages_summarized = TRY(fill_in_summaries(storage, options.on_progress));
    return storage.store().header().format == format_version ? Status() : storage.checkpoint();
  };
  const Options how{.mode = OpenMode::read_write, .cache_bytes = options.cache_bytes};
  Database database =
      TRY(Handles::adopt(TRY(Engine::open(environment, path, how, convert_storage))));
  TRY(add_change_buffers(database));
  TRY(database.close());
  return report;
}

Result<std::uint32_t> read_format_version(FileSystem& files, const std::filesystem::path& path) {
  const Location location = TRY(Location::open(files, path));
  const std::unique_ptr<File> file = TRY(location.folder().open(location.name(), {}));
  const Result<buffer::HeaderSlots> slots = buffer::read_header(*file);
  if (slots) return slots->current.format;
  return fail(slots.error().code(), "{}: {}", path.string(), slots.error().message());
}

}  // namespace engine

Result<UpgradeReport> upgrade_database(const std::filesystem::path& path,
                                       const UpgradeOptions& options) {
  return engine::upgrade_file({system_files(IoBackend::automatic)}, TRY(engine::real_path(path)),
                              options);
}

Result<std::uint32_t> file_format_version(const std::filesystem::path& path) {
  return engine::read_format_version(*system_files(IoBackend::portable),
                                     TRY(engine::real_path(path)));
}

}  // namespace espalier
