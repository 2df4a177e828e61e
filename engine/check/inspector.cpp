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

/// Verifies a key-value tree and its change buffer. The shape is the tree's, but it counts the keys
/// that are only in the buffer, and the buffer's pages unless it is empty.
Result<TreeShape> walk_key_value_tree(TreeVerifier& verifier, btree::TreeStore& tree_store,
                                      std::string_view name, const Definition& tree) {
  const std::size_t problems = verifier.problem_count();
  TreeShape shape = TRY(verifier.walk(tree.root, PageKind::entries, tree_label(name)));
  if (tree.change_buffer == btree::no_page) return shape;
  const bool tree_is_sound = verifier.problem_count() == problems;
  const auto visit = [&](PageId id, const char* leaf) -> Status {
    if (btree::header_of(leaf).table != tree.root) {
      return fail(ErrorCode::corrupt, "page {} does not name the tree that it belongs to", id);
    }
    const btree::NodeView node(leaf);
    std::string value;
    for (std::size_t slot = 0; tree_is_sound && slot < node.count(); ++slot) {
      if (node.entry(slot).deleted()) continue;
      if (!TRY(btree::get({tree_store, tree.root}, node.key(slot), value))) ++shape.entries;
    }
    return {};
  };
  const TreeShape buffer =
      TRY(verifier.walk(tree.change_buffer, PageKind::entries, change_buffer_label(name), visit));
  if (buffer.entries + buffer.deleted == 0) return shape;
  shape.pages += buffer.pages;
  shape.disk_bytes += buffer.disk_bytes;
  return shape;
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
               TRY(walk_key_value_tree(verifier, storage.tree_store(), name, definition))});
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
          TRY(walk_key_value_tree(verifier, storage.tree_store(), name, definition));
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
