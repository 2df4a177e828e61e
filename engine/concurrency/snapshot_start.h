// Starts a snapshot. btree/tree/version_store.h states the rules that these steps uphold.
#pragma once

#include <memory>

#include "btree/tree/snapshot.h"
#include "engine/concurrency/transaction_table.h"

namespace espalier::engine {

/// Returns a snapshot of what is committed at some moment during the call, for the transaction that
/// has this ticket. It waits for no transaction, but if no other snapshot is open it reads the log
/// records of the open writers. No latch may be held.
[[nodiscard]] Result<std::unique_ptr<btree::Snapshot>> start_snapshot(
    btree::TreeStore& tree_store, wal::Log& log, TransactionTable& transactions,
    TransactionTable::Ticket& ticket);

}  // namespace espalier::engine
