// Rolling a transaction back, at run time and in recovery.
//
// Undo is logical. Each step puts a key or row back as it was, on whichever leaf holds it now, and
// is logged as an ordinary record that belongs to no transaction. There are no compensation
// records. Putting something back has the same result however often it is done, and the transaction
// keeps its locks meanwhile, so after a crash in mid-rollback, recovery simply undoes the whole
// chain again.
#pragma once

#include "base/damage_policy.h"
#include "btree/tree/tree_store.h"
#include "wal/record_reader.h"

namespace espalier::btree {

struct UndoOptions {
  /// Called from time to time, with no latch held. Undo adds to the reference count deltas, which
  /// take memory and which only the layer above can flush.
  std::function<void()> limit_counts;
  DamagePolicy damage{};
};

/// Reads the record at `position`, and checks that it is a link in the transaction's undo chain.
/// The record is valid until the reader's next call.
[[nodiscard]] Result<LogRecord> read_undo_record(wal::RecordReader& log, wal::Lsn position,
                                                 TransactionId transaction);

/// Undoes a transaction's records, newest first, until its undo chain is back at `stop`, which is
/// zero or the position of a savepoint. No latch may be held.
[[nodiscard]] Status roll_back(TreeStore& tree_store, wal::RecordReader& log, UndoChain& undo_chain,
                               wal::Lsn stop, const UndoOptions& options);

}  // namespace espalier::btree
