#include "engine/transaction/buffer_drain.h"

#include "btree/tree/version_store.h"

namespace espalier::engine {
namespace {

using btree::ChangeBuffer;
using Fullness = btree::ChangeBuffers::Fullness;

constexpr std::size_t most_keys_per_drain = 2048;
constexpr std::chrono::seconds quiet_before_draining{2};
constexpr TransactionOptions drain_options{.isolation = Isolation::read_uncommitted,
                                           .durability = Durability::relaxed,
                                           .lock_timeout = {}};

btree::ChangeBuffers& buffers_of(Engine& engine) {
  return engine.storage().tree_store().change_buffers();
}

/// A drain makes old versions, so one that can wait must not use up the memory of a snapshot.
bool has_snapshot(Engine& engine) {
  return engine.storage().tree_store().versions().is_recording();
}

/// The keys for one step, in order, and those of their leaves in the tree that are not cached.
struct DrainBatch {
  std::vector<std::string> keys;
  std::vector<PageId> missing_leaves;
  std::int64_t bytes_passed = 0;  ///< The size of all the entries that the sweep has passed.
  bool is_last = false;           ///< The sweep has reached the end of the buffer.
};

/// Finds the leaves of ascending keys, without reading them.
class LeafLocator {
 public:
  explicit LeafLocator(btree::TreeRef tree) : tree_(tree) {}

  [[nodiscard]] Result<PageId> leaf_of(std::string_view key) {
    if (leaf_ == btree::no_page || (!fence_.empty() && key >= fence_)) {
      const PageId leaf = TRY(btree::locate_leaf(tree_, key, fence_));
      leaf_ = leaf == btree::no_page ? tree_.root : leaf;
    }
    return leaf_;
  }

 private:
  btree::TreeRef tree_;
  PageId leaf_ = btree::no_page;
  std::string fence_;
};

/// Lists the wanted keys from `from` on, and advances it past them, or to the start at the end.
Result<DrainBatch> list_batch(TransactionImpl& txn, const Relation& tree, std::string& from,
                              const std::function<bool(std::string_view)>& is_wanted) {
  buffer::BufferPool& pool = txn.tree_store().pool();
  const std::uint64_t arrivals = tree.change_buffer->arrivals();
  // An error sends the sweep back to the start, or it would never get past a damaged page.
  const std::string start = std::exchange(from, {});
  btree::KeyCursor cursor(txn.tree(tree.change_buffer->root()), {.from = start});
  LeafLocator locator(txn.tree(tree.definition.root));
  DrainBatch batch;
  PageId last_leaf = btree::no_page;
  std::size_t passed = 0;
  for (; TRY(cursor.next()); ++passed) {
    const PageId leaf = TRY(locator.leaf_of(cursor.key()));
    if (passed == most_keys_per_drain ||
        (leaf != last_leaf && batch.missing_leaves.size() == pool.read_ahead_pages())) {
      from = cursor.key();
      return batch;
    }
    batch.bytes_passed +=
        btree::bytes_in_leaf(cursor.key(), {btree::EntryState::live, cursor.value()});
    if (!is_wanted(cursor.key())) continue;
    batch.keys.emplace_back(cursor.key());
    if (std::exchange(last_leaf, leaf) != leaf && !pool.cached(leaf)) {
      batch.missing_leaves.push_back(leaf);
    }
  }
  if (passed == 0 && start.empty()) {
    txn.tree_store().change_buffers().note_drained(*tree.change_buffer, arrivals);
  }
  batch.is_last = true;
  return batch;
}

/// What a step has done.
struct Drained {
  std::size_t keys = 0;
  bool is_last = true;  ///< See DrainBatch. It is also set if the step could not go on.
  /// Damage to a leaf of the tree. Its keys stay in the buffer, where they can still be read.
  Status damage{};
};

/// Tells the cache that a leaf which a step has changed can be written, for the step has moved on.
/// `under_pressure` says that puts keep coming, so that the leaf is likely to change again.
void leave_leaf(btree::TreeStore& tree_store, const btree::RecentLeaf& leaf, bool under_pressure) {
  if (leaf.tree == btree::no_page) return;
  const btree::LatchedPage page =
      buffer::BufferPool::revisit(leaf.bookmark, btree::LatchMode::exclusive);
  if (!page) return;
  if (under_pressure) {
    tree_store.pool().mark_swept(page);
  } else {
    tree_store.pool().mark_cold(page);
  }
}

/// Moves those keys of the batch that can be locked at once, and whose gaps nobody else guards.
Result<Drained> move_batch(TransactionImpl& txn, const Relation& tree, const DrainBatch& batch) {
  const bool under_pressure = txn.tree_store().change_buffers().fullness() != Fullness::roomy;
  // A leaf that cannot be read gives its error again when a key needs it.
  if (!batch.missing_leaves.empty())
    std::ignore = txn.tree_store().pool().load(batch.missing_leaves);
  const LockClient locks = txn.locks().with(drain_options);
  TreeLocker locker(locks, tree.definition.root);
  btree::RecentLeaf recent;
  btree::WriteContext context = txn.write_context(&locker);
  context.recent = &recent;
  const btree::BufferedTree entries = txn.entries(tree);
  Drained drained{.is_last = batch.is_last};
  const auto move = [&](std::string_view key) -> Status {
    TRY(locks.acquire(tree.definition.root, LockMode::exclusive, name_of_key(key)));
    TRY(txn.begin_writing());
    const btree::RecentLeaf before = recent;
    if (TRY(entries.move_to_tree(context, txn.buffer_use(), key))) ++drained.keys;
    if (recent.bookmark.id != before.bookmark.id)
      leave_leaf(txn.tree_store(), before, under_pressure);
    return {};
  };
  // If a move fails halfway, the key has the same entry in both trees, which is harmless.
  for (const std::string& key : batch.keys) {
    Status moved = move(key);
    if (failed_with(moved, ErrorCode::disk_full)) {
      drained.is_last = true;  // The rest can stay where they are until there is room.
      break;
    }
    if (failed_with(moved, ErrorCode::corrupt)) {
      drained.damage = std::move(moved);
    } else if (!failed_with(moved, ErrorCode::lock_timeout)) {
      TRY(std::move(moved));
    }
  }
  leave_leaf(txn.tree_store(), recent, under_pressure);
  return drained;
}

/// Returns the tree that has this buffer, or null if it is being altered or has lost the buffer.
Result<RelationPtr> use_tree_of(TransactionImpl& txn, ChangeBuffer& buffer) {
  Result<RelationPtr> tree = txn.use(buffer.tree_name(), RelationKind::any);
  if (failed_with(tree, ErrorCode::lock_timeout)) return nullptr;
  if (!tree && tree.error().code() != ErrorCode::not_found) return tree;
  if (tree && (*tree)->change_buffer.get() == &buffer) return tree;
  txn.tree_store().change_buffers().note_drained(buffer, buffer.arrivals());
  return nullptr;
}

/// Takes one step. It begins at `from` and advances that, or else follows the buffer's own sweep.
Result<Drained> drain_step(Engine& engine, ChangeBuffer& buffer, std::string* from = nullptr) {
  TransactionImpl txn(borrowed(engine), drain_options);
  if (engine.has_moved()) return Drained();
  Drained drained = TRY(txn.read([&]() -> Result<Drained> {
    txn.locks().owner.make_background();
    const RelationPtr tree = TRY(use_tree_of(txn, buffer));
    if (!tree) return Drained();
    std::unique_lock lock(buffer.sweep().mutex);
    const DrainBatch batch =
        TRY(list_batch(txn, *tree, from != nullptr ? *from : buffer.sweep().from,
                       [](std::string_view) { return true; }));
    lock.unlock();
    return move_batch(txn, *tree, batch);
  }));
  TRY(txn.commit());
  return drained;
}

}  // namespace

Result<bool> drain_some(Engine& engine) {
  for (const std::shared_ptr<ChangeBuffer>& buffer : buffers_of(engine).undrained()) {
    Drained drained = TRY(drain_step(engine, *buffer));
    // A step that finds nothing before the end of the buffer says nothing about its start.
    if (drained.keys == 0 && drained.is_last) drained = TRY(drain_step(engine, *buffer));
    TRY(drained.damage);
    if (drained.keys > 0) return true;
  }
  return false;
}

Status drain_all(Engine& engine, const std::function<Status()>& between_steps) {
  Status damage;
  if (!engine.writable()) return {};
  for (const std::shared_ptr<ChangeBuffer>& buffer : buffers_of(engine).undrained()) {
    std::string from;
    for (bool more = true; more && !has_snapshot(engine);) {
      const Drained drained = TRY(drain_step(engine, *buffer, &from));
      more = !drained.is_last;
      if (!drained.damage) damage = drained.damage;
      if (between_steps) TRY(between_steps());
    }
  }
  return damage;
}

Status open_all_buffers(Engine& engine) {
  TransactionImpl txn(borrowed(engine), drain_options);
  return txn.read([&] {
    return engine.catalog().for_each(nullptr, [&](std::string_view name, Definition definition) {
      if (definition.change_buffer == btree::no_page) return Status();
      return txn.entries(*engine.catalog().make_relation(name, std::move(definition))).survey();
    });
  });
}

void help_drain(Engine& engine) {
  if (buffers_of(engine).fullness() >= Fullness::filling) engine.wake_drain();
  // The background thread meets any error too, and reports it.
  const auto step = [&]() -> Result<bool> {
    // A commit must not wait for a check, which may in turn be waiting for its caller.
    if (engine.storage().transactions().is_excluding()) return false;
    return drain_some(engine);
  };
  while (buffers_of(engine).fullness() >= Fullness::full && engine.guarded(step).value_or(false)) {
  }
}

Status drain_own_keys(TransactionImpl& txn, const Relation& tree) {
  btree::BufferUse& use = txn.buffer_use();
  const btree::ChangeBuffers& buffers = txn.tree_store().change_buffers();
  if (!tree.change_buffer) return {};
  const auto is_own = [&](std::string_view key) {
    return txn.locks().owner.holds({{tree.definition.root}, LockMode::exclusive, name_of_key(key)});
  };
  while (use.bytes > buffers.limit() / 2 && buffers.fullness() >= Fullness::full) {
    std::unique_lock lock(tree.change_buffer->sweep().mutex);
    const DrainBatch batch = TRY(list_batch(txn, tree, tree.change_buffer->sweep().from, is_own));
    lock.unlock();
    // Others' entries count too, so that a transaction whose own lie elsewhere soon stops trying.
    use.bytes -= batch.bytes_passed;
    if (TRY(move_batch(txn, tree, batch)).keys == 0) break;
  }
  return {};
}

Result<bool> BackgroundDrain::step() {
  const btree::ChangeBuffers& buffers = buffers_of(*engine_);
  const auto now = std::chrono::steady_clock::now();
  if (const std::uint64_t arrivals = buffers.arrivals(); arrivals != arrivals_) {
    arrivals_ = arrivals;
    last_arrival_ = now;
  }
  const bool is_idle = now - last_arrival_ >= quiet_before_draining && !has_snapshot(*engine_);
  if (!is_idle && buffers.fullness() == Fullness::roomy) return false;
  return drain_some(*engine_);
}

}  // namespace espalier::engine
