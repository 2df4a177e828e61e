// The public functions that copy, merge and move databases. They are here and not in engine/api/
// because copying and merging write to their target through the public API.
#include <espalier/copy.h>
#include <espalier/database.h>

#include <thread>

#include "base/io/system_files.h"
#include "engine/api/database_call.h"
#include "engine/api/handles.h"
#include "engine/copy/copier.h"
#include "engine/copy/merger.h"
#include "engine/copy/mover.h"

namespace espalier {

using engine::check_choice;
using engine::DatabaseCall;
using engine::Engine;
using engine::real_path;
using engine::with_engine;

Result<CopyReport> copy_database(const std::filesystem::path& source,
                                 const std::filesystem::path& target, const CopyOptions& options) {
  return engine::copy_files({system_files(IoBackend::automatic)}, TRY(real_path(source)),
                            TRY(real_path(target)), options);
}

Result<MoveReport> Database::move_to(const std::filesystem::path& target,
                                     const MoveOptions& options) {
  const std::filesystem::path path = TRY(real_path(target));
  const DatabaseCall old(impl_);
  const auto hand_over = [&](std::shared_ptr<Engine> successor) {
    old.impl->replace(std::move(successor));
  };
  const MoveReport report = TRY(with_engine(
      old, [&](Engine& open) { return engine::move_database(open, path, options, hand_over); }));
  // The last holder of the old engine closes its file. Wait to be that holder, so that the cost
  // does not fall on a transaction that the move has already delayed.
  while (old.engine.use_count() > 1) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return report;
}

Result<MergeReport> Database::merge_into(Transaction& target, const MergeOptions& options) {
  TRY(check_choice("way with existing keys", options.existing_keys, OnConflict::replace));
  return with_engine(DatabaseCall(impl_), [&](Engine& source) -> Result<MergeReport> {
    const Savepoint start = TRY(target.savepoint());
    try {
      return engine::merge(source, target, options);
    } catch (...) {
      std::ignore = target.rollback_to(start);
      throw;
    }
  });
}

}  // namespace espalier
