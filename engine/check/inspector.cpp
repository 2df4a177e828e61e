#include "engine/check/inspector.h"

#include "base/result.h"
#include "engine/catalog/labels.h"
#include "engine/check/table_check.h"
#include "engine/check/table_stats.h"

namespace espalier::engine {
namespace {

using btree::PageKind;
using btree::TreeVerifier;

constexpr std::chrono::seconds inspection_patience{10};

/// Runs `inspect` while no transaction is open and the garbage collector is idle.
Status run_exclusive(Engine& engine, const std::function<Status()>& inspect) {
  TRY(engine.usable());
  return engine.gc().while_idle(
      [&] { return engine.storage().transactions().run_exclusive(inspection_patience, inspect); });
}

Status measure_space(StorageManager& storage, Stats& stats) {
  constexpr std::size_t max_stretches = 1024;
  using enum buffer::BlockUse;
  const std::vector<buffer::BlockUse> blocks = TRY(storage.store().space_use());
  stats.file_bytes = blocks.size() * block_size;
  stats.stretches.resize(std::min(max_stretches, blocks.size()));
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    SpaceUse& stretch = stats.stretches[i * stats.stretches.size() / blocks.size()];
    if (blocks[i] == used) stretch.used_bytes += block_size;
    if (blocks[i] == free) stretch.free_bytes += block_size;
    if (blocks[i] == pinned) stretch.pinned_bytes += block_size;
  }
  for (const SpaceUse& stretch : stats.stretches) {
    stats.free_bytes += stretch.free_bytes;
    stats.pinned_bytes += stretch.pinned_bytes;
  }
  return {};
}

Status measure(Engine& engine, Stats& stats) {
  StorageManager& storage = engine.storage();
  // A dirty page has no compressed size until it is written, so write them all first.
  if (storage.has_changed()) TRY(storage.checkpoint());
  TreeVerifier verifier(storage.tree_store());
  TRY(engine.catalog().for_each(
      nullptr, [&](std::string_view name, Definition definition) -> Status {
        if (definition.is_table()) {
          stats.tables.push_back(TRY(measure_table(
              verifier, *engine.catalog().make_relation(name, std::move(definition)))));
        } else {
          stats.trees.push_back(
              {std::string(name),
               TRY(verifier.walk(definition.root, PageKind::entries, tree_label(name)))});
        }
        return verifier.problems().empty()
                   ? Status()
                   : fail(ErrorCode::corrupt, "{}", verifier.problems().front());
      }));

  TRY(measure_space(storage, stats));
  stats.log_bytes = TRY(storage.log_bytes());
  stats.io_backend = storage.io_backend();
  return {};
}

Status verify(Engine& engine, CheckReport& report) {
  StorageManager& storage = engine.storage();
  TreeVerifier verifier(storage.tree_store());
  TRY(verifier.absorb("the file", storage.verify_file()));
  TRY(verifier.walk(catalog_root, PageKind::entries, "the catalog"));
  const Status listed = engine.catalog().for_each(
      nullptr, [&](std::string_view name, Definition definition) -> Status {
        if (definition.is_table()) {
          const RelationPtr table = engine.catalog().make_relation(name, std::move(definition));
          report.rows += TRY(check_table(verifier, storage.tree_store(), table));
        } else {
          TRY(verifier.walk(definition.root, PageKind::entries, tree_label(name)));
        }
        return {};
      });
  TRY(verifier.absorb("the catalog", listed));
  TRY(verifier.account_for_pages());
  report.problems = verifier.problems();
  report.pages = verifier.pages();
  return {};
}

}  // namespace

Result<Stats> gather_stats(Engine& engine) {
  Stats stats;
  TRY(run_exclusive(engine, [&] { return measure(engine, stats); }));
  return stats;
}

Result<CheckReport> check_database(Engine& engine) {
  CheckReport report;
  TRY(run_exclusive(engine, [&] { return verify(engine, report); }));
  return report;
}

}  // namespace espalier::engine
