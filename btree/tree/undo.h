#pragma once

#include "base/damage_policy.h"
#include "btree/tree/tree_store.h"
#include "wal/record_reader.h"

namespace espalier::btree {

struct UndoOptions {
  /// Called now and then, with no latch held. Undoing adds to the reference count deltas, which are
  /// in memory and which only the layer above can flush.
  std::function<void()> limit_counts;
  DamagePolicy damage{};
};

/// Undoes a transaction's changes, newest first, until its undo chain is back at `stop`.
///
/// Each step puts a key or row back as it was, wherever it is now, and is logged as a change that
/// is never undone. Putting back is the same however often it is done, and the transaction keeps
/// its locks, so a crash on the way needs no record of how far it got: recovery undoes it all
/// again.
[[nodiscard]] Status roll_back(TreeStore& tree_store, wal::RecordReader& log, UndoChain& undo_chain,
                               wal::Lsn stop, const UndoOptions& options);

}  // namespace espalier::btree
