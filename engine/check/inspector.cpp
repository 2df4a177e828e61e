#include "engine/check/inspector.h"

#include "base/result.h"
#include "engine/catalog/labels.h"
#include "engine/check/table_check.h"
#include "engine/check/table_stats.h"

namespace espalier::engine {
namespace {

using btree::PageKind;
using btree::Survey;

constexpr std::chrono::seconds inspection_patience{10};

/// Runs `inspect` with no transaction open and no reclaim under way.
Status run_alone(Engine& engine, const std::function<Status()>& inspect) {
  TRY(engine.usable());
  return engine.reclaimer().while_idle(
      [&] { return engine.volume().transactions().run_alone(inspection_patience, inspect); });
}

Status measure_space(Volume& volume, Stats& stats) {
  constexpr std::size_t max_stretches = 1024;
  using enum buffer::BlockUse;
  const std::vector<buffer::BlockUse> blocks = TRY(volume.store().space_use());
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
  Volume& volume = engine.volume();
  // Pages have no size on disk until they are written.
  if (volume.has_changed()) TRY(volume.checkpoint());
  Survey survey(volume.forest());
  TRY(engine.catalog().for_each(
      nullptr, [&](std::string_view name, Definition definition) -> Status {
        if (definition.is_table()) {
          stats.tables.push_back(
              TRY(measure_table(survey, *engine.catalog().relate(name, std::move(definition)))));
        } else {
          stats.trees.push_back(
              {std::string(name),
               TRY(survey.walk(definition.root, PageKind::entries, tree_label(name)))});
        }
        return survey.problems().empty()
                   ? Status()
                   : fail(ErrorCode::corrupt, "{}", survey.problems().front());
      }));

  TRY(measure_space(volume, stats));
  stats.log_bytes = TRY(volume.log_bytes());
  stats.io_backend = volume.io_backend();
  return {};
}

Status verify(Engine& engine, CheckReport& report) {
  Volume& volume = engine.volume();
  Survey survey(volume.forest());
  TRY(survey.absorb("the file", volume.verify_file()));
  TRY(survey.walk(catalog_root, PageKind::entries, "the catalog"));
  const Status listed = engine.catalog().for_each(
      nullptr, [&](std::string_view name, Definition definition) -> Status {
        if (definition.is_table()) {
          const RelationPtr table = engine.catalog().relate(name, std::move(definition));
          report.rows += TRY(check_table(survey, volume.forest(), table));
        } else {
          TRY(survey.walk(definition.root, PageKind::entries, tree_label(name)));
        }
        return {};
      });
  TRY(survey.absorb("the catalog", listed));
  TRY(survey.account_for_pages());
  report.problems = survey.problems();
  report.pages = survey.pages();
  return {};
}

}  // namespace

Result<Stats> gather_stats(Engine& engine) {
  Stats stats;
  TRY(run_alone(engine, [&] { return measure(engine, stats); }));
  return stats;
}

Result<CheckReport> check_database(Engine& engine) {
  CheckReport report;
  TRY(run_alone(engine, [&] { return verify(engine, report); }));
  return report;
}

}  // namespace espalier::engine
