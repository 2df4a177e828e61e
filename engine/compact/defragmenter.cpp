#include "engine/compact/defragmenter.h"

#include <cmath>

#include "base/at_exit.h"
#include "base/result.h"
#include "btree/maintenance/fragmentation_counter.h"
#include "btree/maintenance/repack.h"
#include "btree/maintenance/siblings.h"
#include "engine/compact/file_compactor.h"
#include "engine/transaction/buffer_drain.h"

namespace espalier::engine {
namespace {

constexpr std::uint64_t least_spare_bytes = std::uint64_t{32} << 20;
/// Merging two branches gives their leaves a common parent, so that a further pass can merge leaves
/// that the previous one could not.
constexpr int most_repack_passes = 4;

/// A tree that a transaction may drop at any time. No lock is held on it. Only the garbage
/// collector frees a dropped tree, so each step pauses the collector and checks that the catalog
/// still has the tree.
class LiveTree {
 public:
  [[nodiscard]] static Result<std::vector<LiveTree>> list(Engine& engine) {
    std::vector<LiveTree> trees{{engine, "", catalog_root}};
    const auto add = [&](std::string_view name, const Definition& definition) {
      for (const PageId root : definition.roots()) trees.emplace_back(engine, name, root);
      return Status();
    };
    TRY(engine.gc().while_idle([&] { return engine.catalog().for_each(nullptr, add); }));
    return trees;
  }
  LiveTree(Engine& engine, std::string_view owner, PageId root)
      : engine_(&engine), owner_(owner), root_(root) {}

  [[nodiscard]] btree::TreeRef tree() const { return {engine_->storage().tree_store(), root_}; }

  /// Calls `step` until it returns false or the tree has been dropped. After each step it calls
  /// `between`, during which the garbage collector may run.
  [[nodiscard]] Status walk(const std::function<Result<bool>()>& step,
                            const std::function<Status()>& between) const {
    for (bool more = true; more;) {
      TRY(engine_->usable());
      TRY(engine_->gc().while_idle([&]() -> Status {
        more = TRY(exists()) && TRY(step());
        return {};
      }));
      TRY(between());
    }
    return {};
  }

 private:
  [[nodiscard]] Result<bool> exists() const {
    if (root_ == catalog_root) return true;
    std::string bytes;
    if (!TRY(btree::get(engine_->catalog().tree(), owner_, bytes))) return false;
    return std::ranges::count(TRY(Definition::decode(owner_, bytes)).roots(), root_) > 0;
  }

  Engine* engine_;
  std::string owner_;
  PageId root_;
};

/// The state of one run of defragment() or linearize().
class Rearrangement {
 public:
  Rearrangement(Engine& engine, const RearrangeOptions& options, std::uint64_t file_bytes,
                std::uint64_t spare_bytes)
      : engine_(engine),
        store_(engine.storage().store()),
        options_(options),
        file_bytes_(file_bytes),
        budget_(engine.storage(), file_bytes, spare_bytes, options.patience, progress_callback()),
        compactor_(engine.storage(), budget_, progress_callback()) {}

  Result<RearrangeReport> run(Status (Rearrangement::*job)()) {
    RearrangeReport report{.before = TRY(measure())};
    Status status = budget_.checkpoint_step();
    if (status) status = (this->*job)();
    if (!status) budget_.give_back();
    report.finished = status.has_value();
    // A reader that blocks the work is not an error; the report says that it is unfinished.
    if (!budget_.held_up()) TRY(status);
    begin_phase(1);
    report.after = TRY(measure());
    return report;
  }

  Status defragment() {
    // The pages that are rewritten here are meant to stay, whichever thread evicts them.
    write_back().allow_quick_images(false);
    const AtExit allow_again([this] { write_back().allow_quick_images(true); });
    if (budget_.wants_holes()) TRY(compactor_.shrink());
    TRY(open_all_buffers(engine_));
    TRY(making_room([this] { return drain_all(engine_, [this] { return pace(std::nullopt); }); }));
    TRY(making_room(
        [this] { return engine_.gc().catch_up([this] { return pace(std::nullopt); }); }));

    begin_phase(0.7);
    std::uint64_t seen = 0;
    for (const LiveTree& tree : TRY(LiveTree::list(engine_))) {
      TRY(making_room([&]() -> Status {
        seen += TRY(repack(tree, seen));
        return {};
      }));
    }
    TRY(making_room([this] { return densify(); }));
    begin_phase(1);
    return compactor_.arrange();
  }

  Status linearize() {
    std::vector<PageId> order;
    for (const ScanOrder& tree : scan_orders_) {
      for (const btree::ScannedPage& page : tree) order.push_back(page.id);
    }
    begin_phase(1);
    return compactor_.arrange(order);
  }

 private:
  using ScanOrder = std::vector<btree::ScannedPage>;

  [[nodiscard]] buffer::WriteBack& write_back() const {
    return engine_.storage().tree_store().pool().write_back();
  }

  Status densify() {
    const std::vector<PageId> quick = write_back().pages_to_densify();
    for (std::span rest(quick); !rest.empty();) {
      TRY(engine_.usable());
      budget_.note_move();
      TRY(engine_.storage().densify(rest));
      TRY(pace(std::nullopt));
    }
    // Only a checkpoint frees the old images, which would otherwise be in the compactor's way.
    return quick.empty() ? Status() : budget_.checkpoint_step();
  }

  /// Runs work that rewrites pages. If the disk fills up, it compacts the file and retries, for as
  /// long as compaction makes the file shorter.
  Status making_room(const std::function<Status()>& work) {
    while (true) {
      Status status = work();
      if (status || status.error().code() != ErrorCode::disk_full) return status;
      const std::uint64_t end = store_.end_bytes();
      TRY(budget_.checkpoint_step());
      TRY(compactor_.shrink());
      if (store_.end_bytes() >= end) return status;
    }
  }

  /// Returns the tree's size on disk, which is used to report progress.
  Result<std::uint64_t> repack(const LiveTree& tree, std::uint64_t seen_before) {
    std::uint64_t seen = 0;
    for (int pass = 0; pass < most_repack_passes; ++pass) {
      btree::Repacker repacker(tree.tree(), options_.fill);
      TRY(tree.walk([&] { return repacker.step(); },
                    [&] {
                      seen = std::max(seen, repacker.disk_bytes());
                      return pace(static_cast<double>(seen_before + seen) /
                                  static_cast<double>(file_bytes_));
                    }));
      if (!repacker.changed_anything()) break;
    }
    return seen;
  }

  /// Lists every tree's pages in scan order. That reads every key-value leaf, so the lists are
  /// reused if nothing has been logged since they were made.
  Status update_scan_orders() {
    const wal::Lsn now = engine_.storage().log()->records_end();
    if (std::exchange(ordered_at_, now) == now) return {};
    scan_orders_.clear();
    for (const LiveTree& tree : TRY(LiveTree::list(engine_))) {
      ScanOrder& order = scan_orders_.emplace_back();
      std::optional<std::string> key = "";
      const auto step = [&]() -> Result<bool> {
        key = TRY(btree::list_in_scan_order(tree.tree(), *key, order));
        return key.has_value();
      };
      TRY(tree.walk(step, [this] { return report(std::nullopt); }));
    }
    return {};
  }

  [[nodiscard]] double share_out_of_order() const {
    std::uint64_t leaves = 0;
    std::uint64_t out_of_order = 0;
    for (const ScanOrder& tree : scan_orders_) {
      btree::FragmentationCounter fragmentation;
      for (const auto [id, is_leaf] : tree) {
        fragmentation.add(store_.extent(id), is_leaf);
        leaves += is_leaf ? 1 : 0;
      }
      out_of_order += fragmentation.leaves();
    }
    return static_cast<double>(out_of_order) / std::max(static_cast<double>(leaves), 1.0);
  }

  Result<Footprint> measure() {
    TRY(update_scan_orders());
    const std::vector<buffer::BlockUse> blocks = TRY(store_.space_use());
    const auto unused = std::ranges::count(blocks, buffer::BlockUse::free);
    Footprint footprint{.file_bytes = blocks.size() * block_size,
                        .free_bytes = static_cast<std::uint64_t>(unused) * block_size,
                        .out_of_order = share_out_of_order()};
    for (PageId id = 1; id < store_.id_limit(); ++id) {
      footprint.pages += store_.allocated(id) ? 1 : 0;
    }
    return footprint;
  }

  ProgressCallback progress_callback() {
    return [this](std::optional<double> done) { return report(done); };
  }

  /// Starts a phase that will take the overall progress to the fraction `end`.
  void begin_phase(double end) { done_ = phase_start_ = std::exchange(phase_end_, end); }

  Status report(std::optional<double> phase_done) {
    if (phase_done) {
      done_ = std::max(done_, std::lerp(phase_start_, phase_end_, std::min(*phase_done, 1.0)));
    }
    if (!options_.on_progress) return {};
    return options_.on_progress(
        static_cast<std::uint64_t>(done_ * static_cast<double>(file_bytes_)), file_bytes_);
  }

  Status pace(std::optional<double> phase_done) {
    TRY(report(phase_done));
    // Rewriting scattered pages leaves holes too small to reuse, so compact when over budget.
    return TRY(budget_.checkpoint_if_due()) ? compactor_.shrink() : Status();
  }

  Engine& engine_;
  buffer::PageStore& store_;
  const RearrangeOptions& options_;
  const std::uint64_t file_bytes_;
  SpaceBudget budget_;
  FileCompactor compactor_;
  std::vector<ScanOrder> scan_orders_;  // One for each tree.
  std::optional<wal::Lsn> ordered_at_;
  double phase_start_ = 0;
  double phase_end_ = 0;
  double done_ = 0;
};

/// The default space budget is least_spare_bytes plus the file's size divided by `parts`.
Result<RearrangeReport> rearrange(Engine& engine, const RearrangeOptions& options,
                                  std::uint64_t parts, Status (Rearrangement::*job)()) {
  TRY(validate_fill(options.fill));
  const Engine::MaintenanceRight right = TRY(engine.begin_maintenance());
  const std::uint64_t file_bytes = TRY(engine.storage().file().size());
  const std::uint64_t spare =
      options.spare_bytes > 0 ? options.spare_bytes : least_spare_bytes + (file_bytes / parts);
  return Rearrangement(engine, options, file_bytes, spare).run(job);
}

}  // namespace

Result<RearrangeReport> defragment(Engine& engine, const RearrangeOptions& options) {
  return rearrange(engine, options, 12, &Rearrangement::defragment);
}

Result<RearrangeReport> linearize(Engine& engine, const RearrangeOptions& options) {
  return rearrange(engine, options, 3, &Rearrangement::linearize);
}

}  // namespace espalier::engine
