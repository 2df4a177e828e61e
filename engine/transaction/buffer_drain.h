// Drains change buffers into their trees (see btree/tree/buffered_tree.h).
//
// A step takes the next keys of one buffer, as many as belong in one batch of the tree's leaves. It
// reads those leaves together, and moves the entries in a short transaction of its own. It never
// waits for a lock, so it is in no deadlock: it leaves a locked key for its next time round.
// Transactions that need one of its locks wait for the step, whatever their lock timeout.
//
// No latch may be held on entry to these functions. Any number of threads may call them.
#pragma once

#include "engine/transaction/transaction_impl.h"

namespace espalier::engine {

/// Takes a step in the largest buffer that has anything to move. Returns whether one had.
[[nodiscard]] Result<bool> drain_some(Engine& engine);

/// Goes once through every buffer that has been used since the database was opened. It stops
/// without an error if the disk is full or a snapshot is open. An error from `between_steps` stops
/// it too.
[[nodiscard]] Status drain_all(Engine& engine, const std::function<Status()>& between_steps = {});
/// Makes drain_all() also cover the trees that have not been used.
[[nodiscard]] Status open_all_buffers(Engine& engine);

/// For a transaction that has added to the buffers and has ended: takes steps while they are full.
void help_drain(Engine& engine);

/// For a statement that has put. Nobody else can move the keys that its transaction has
/// locked, so if those have filled the buffers, it moves some of them itself.
[[nodiscard]] Status drain_own_keys(TransactionImpl& txn, const Relation& tree);

/// The background work of one engine. See Engine::set_drain_step().
class BackgroundDrain {
 public:
  explicit BackgroundDrain(Engine& engine) : engine_(&engine) {}

  /// Takes a step if the buffers are filling, or if puts to them have stopped, so that reads get
  /// the whole cache back. Returns whether it moved anything.
  [[nodiscard]] Result<bool> step();

 private:
  Engine* engine_;
  std::uint64_t arrivals_ = 0;
  std::chrono::steady_clock::time_point last_arrival_ = std::chrono::steady_clock::now();
};

}  // namespace espalier::engine
